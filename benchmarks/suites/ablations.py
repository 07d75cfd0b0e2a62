"""What the kept tree, the dual functions, the dense engine and the vector code each buy."""

from functools import partial
from typing import Any

from benchmarks import instances, tables
from benchmarks.bench import STOPPED, Bench
from benchmarks.store import processor_fact
from benchmarks.suites.kernel import arguments_of, require_agreement, workloads
from benchmarks.suites.races import solve_ours
from benchmarks.tables import Failed, Row, Suite

# The slow variants are very slow, so all run on the start of each sequence, and not for long.
SHARE = 0.25
SECONDS = 10.0
TWO_STAGE = ("sslp/sslp_10_50_50", "dcap/dcap233_200", "integer/caroe_schultz_10000")
Variants = dict[str, dict[str, Any]]


def _vector_variants() -> Variants:
    flags = processor_fact("flags").split()
    paths = {"portable": True, "avx2": "avx2" in flags}
    return {
        path: {"warm_start": "none", "environment": {"BBCORE_VECTORS": path}}
        for path, is_possible in reversed(paths.items())
        if is_possible
    }


def _compared(records: dict[str, dict], per: int = 1) -> Row:
    """Each variant's time, and how many times the first one's that is."""
    cells, full = {}, next(iter(records.values()))
    for name, record in records.items():
        is_stopped = record["status"] in STOPPED
        time = "more than " * is_stopped + tables.duration(record["seconds"] / per)
        cells[name] = time if record is full else f"{time} ({tables.ratio(record, full)})"
    return {"cells": cells}


def _sequence_row(bench: Bench, workload: str, variants: Variants) -> Row:
    arguments = arguments_of(workload, SHARE)
    measure = partial(bench.measure, "kernel.solve_sequence", limit=bench.limit(SECONDS))
    records = {name: measure(**arguments, **options) for name, options in variants.items()}
    full, *others = records.values()
    for record in others:
        if record["status"] not in STOPPED:
            require_agreement(tables.sound(record), tables.sound(full), "another variant")
    return _compared(records, per=arguments["length"])


def _two_stage_row(bench: Bench, instance: str) -> Row:
    solve = partial(solve_ours, bench, instance, bench.limit(3 * SECONDS), method="benders")
    return _compared(
        {choice: solve(warm_start=choice) for choice in ("auto", "none", "scenario", "shared")}
    )


def _dual_function_row(bench: Bench, workload: str) -> Row:
    arguments = arguments_of(workload, SHARE)
    record = bench.measure("kernel.dual_function", limit=bench.limit(SECONDS), **arguments)
    if record["status"] in STOPPED:
        return {"cells": {"Exact at": "stopped at the time limit"}}
    if not tables.sound(record)["valid"]:
        raise Failed("a dual or primal function is on the wrong side of the optimum")
    cells = {
        "Exact at": f"{record['exact_share']:.0%}",
        "Needs no solve at": f"{record['settled_share']:.0%}",
        "Of the LP's gap, closes": f"{record['gap_closed']:.0%}",
        "Faster than a cold solve": str(tables.Ratio(record["speed_up"])),
    }
    return {"cells": cells}


def _sequence_suite(about: str, variants: Variants) -> Suite:
    return Suite(f"{about}: time per MILP", workloads, partial(_sequence_row, variants=variants))


SUITES = {
    "ablate-tree": _sequence_suite(
        "The kept tree", {choice: {"warm_start": choice} for choice in ("auto", "tree", "none")}
    ),
    "ablate-warm-start": Suite(
        "Kept trees inside Benders", lambda bench: instances.available(*TWO_STAGE), _two_stage_row
    ),
    "ablate-dual": Suite(
        "A dual function at right-hand sides that it has not solved", workloads, _dual_function_row
    ),
    "ablate-engine": _sequence_suite(
        "The dense engine, in cold solves",
        {engine: {"warm_start": "none", "lp_engine": engine} for engine in ("dense", "clp")},
    ),
    "ablate-vectors": _sequence_suite("The vector code, in cold solves", _vector_variants()),
}
