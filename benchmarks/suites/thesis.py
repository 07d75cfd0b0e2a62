"""The thesis's experiments: its knapsack grids, and SSLP and SIZES under each variant."""

import itertools
from collections.abc import Sequence

from benchmarks import instances, tables
from benchmarks.bench import Bench
from benchmarks.suites.races import solve_ours
from benchmarks.tables import Row, Suite

MASTERS = ("benders", "benders-milp")
WARM_STARTS = ("none", "scenario", "shared")
NODE_LIMITS = ("no-limit", "10-nodes")
SECONDS = 60.0


def _cases(names: Sequence[str], *choices: Sequence[str]) -> list[str]:
    return [" ".join(words) for words in itertools.product(names, *choices)]


def _row(bench: Bench, case: str) -> Row:
    instance, method, *variant = case.split()
    options: dict[str, str | int] = {"method": method}
    if variant:
        options["warm_start"] = variant[0]
    if "10-nodes" in variant:
        options["recourse_node_limit"] = 10
    record = solve_ours(bench, instance, bench.limit(SECONDS), **options)
    cells = {
        "Scenarios": f"{record['scenarios']:,}",
        "Objective": "none" if record["objective"] is None else f"{record['objective']:.8g}",
        "Iterations": f"{record['iterations']:,}",
        "Master": f"{record['master_rows']:,} x {record['master_columns']:,}",
        "In the master": tables.duration(record["master_seconds"]),
        "Time": tables.outcome(record),
    }
    return {"cells": cells}


def _variants_suite(folder: str) -> Suite:
    return Suite(
        f"{folder.upper()} under each master, warm start and recourse node limit",
        lambda bench: _cases(instances.public(folder), MASTERS, WARM_STARTS, NODE_LIMITS),
        _row,
    )


SUITES = {
    "thesis-grids": Suite(
        "The knapsack grids under each master",
        lambda bench: _cases(list(instances.GRID_OPTIMA), MASTERS),
        _row,
    ),
    "thesis-sslp": _variants_suite("sslp"),
    "thesis-sizes": _variants_suite("sizes"),
}
