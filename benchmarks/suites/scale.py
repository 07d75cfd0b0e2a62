"""How pybenders scales: with scenarios, threads and ranks, and down to a tiny file."""

from functools import partial
from importlib.util import find_spec

from benchmarks import checks, instances, tables
from benchmarks.bench import Bench, find_mpiexec
from benchmarks.suites.races import solve_ours
from benchmarks.tables import Failed, Ratio, Row, Suite, Target

# Each large instance's limits in seconds and bytes, on two threads.
LARGE = {"sslp/sslp_10_50_2000": (30.0, 1e9), "sampled/lands_1e6": (float("inf"), 2e9)}
PARALLEL = "sslp/sslp_10_50_500"
# Each instance, and one like it with ten times the scenarios.
TENFOLD_SOLVES = {
    "sslp/sslp_10_50_50": "sslp/sslp_10_50_500",
    "dcap:scenarios=200": "dcap:scenarios=2000",
    "sslp:scenarios=100": "sslp:scenarios=1000",
}
TENFOLD_READS = {
    "sslp:servers=10,clients=50,scenarios=2000": "sslp:servers=10,clients=50,scenarios=20000",
    "dcap:scenarios=2000": "dcap:scenarios=20000",
}
LARGE_READ = "sslp/sslp_10_50_2000"
# Ten times the scenarios may cost this many times as much.
MOST_GROWTH = 12
TINY = "knapsack:step=10"


def _large_row(bench: Bench, instance: str) -> Row:
    record = solve_ours(bench, instance, bench.limit(), threads=2)
    seconds, size = LARGE[instance]
    allowed = "" if seconds == float("inf") else f"{seconds:.0f} s, "
    return {
        "cells": {
            "Scenarios": f"{record['scenarios']:,}",
            "Time": tables.outcome(record),
            "Peak memory": tables.megabytes(record["peak_bytes"]),
            "Allowed": allowed + tables.megabytes(size),
        },
        "holds": tables.counts(record)
        and record["seconds"] <= seconds
        and record["peak_bytes"] < size,
    }


def _growth_row(small: dict, large: dict, memory: str) -> Row:
    time_growth = large["seconds"] / small["seconds"]
    memory_growth = large[memory] / max(small[memory], 1)
    is_finished = tables.counts(small) and tables.counts(large)
    return {
        "cells": {
            "Scenarios": f"{small['scenarios']:,} and {large['scenarios']:,}",
            "Times": f"{tables.outcome(small)} and {tables.outcome(large)}",
            "Time grows": str(Ratio(time_growth)),
            "Memory": f"{tables.megabytes(small[memory])} and {tables.megabytes(large[memory])}",
            "Memory grows": str(Ratio(memory_growth)),
        },
        "holds": is_finished and max(time_growth, memory_growth) <= MOST_GROWTH,
    }


def _scenarios_row(bench: Bench, instance: str) -> Row:
    pair = (instance, TENFOLD_SOLVES[instance])
    small, large = (solve_ours(bench, name, bench.limit()) for name in pair)
    return _growth_row(small, large, "peak_bytes")


def _reading_row(bench: Bench, instance: str) -> Row:
    if instance == LARGE_READ:
        record = tables.sound(bench.measure("ours.read", instance=instance))
        cells = {
            "Scenarios": f"{record['scenarios']:,}",
            "Times": tables.outcome(record),
            "Memory": tables.megabytes(record["added_bytes"]),
        }
        return {"cells": cells, "is_quick": record["seconds"] < 1}
    pair = (instance, TENFOLD_READS[instance])
    small, large = (
        tables.sound(bench.measure("ours.read_generated", instance=name)) for name in pair
    )
    if large["scenarios"] != 10 * small["scenarios"]:
        raise Failed("scenarios were lost in writing or reading")
    return _growth_row(small, large, "added_bytes")


def _growth_targets(rows: list[Row]) -> list[Target]:
    return [
        *tables.each_holds(
            f"ten times the scenarios: at most {MOST_GROWTH}x time and memory", rows
        ),
        *tables.each_holds("sslp_10_50_2000 is read in under a second", rows, "is_quick"),
    ]


def _parallel_row(bench: Bench, instance: str, unit: str) -> Row:
    mpi = {"mpi": True} if unit == "ranks" else {}
    one, two = (solve_ours(bench, instance, bench.limit(), **{unit: n}, **mpi) for n in (1, 2))
    speed_up = tables.ratio(one, two)
    cells = {"One": tables.outcome(one), "Two": tables.outcome(two), "Speed-up": str(speed_up)}
    return {"cells": cells, "speed_up": speed_up}


def _parallel_cases(bench: Bench, unit: str) -> list[str]:
    if unit == "ranks" and not (find_spec("mpi4py") and find_mpiexec()):
        return []
    return [*(bench.options.own_instances or instances.available(PARALLEL))]


def _parallel_suite(unit: str, least: float) -> Suite:
    return Suite(
        f"Two {unit} against one",
        partial(_parallel_cases, unit=unit),
        partial(_parallel_row, unit=unit),
        lambda rows: tables.each_at_least(
            f"two {unit} {least}x one", tables.ratios(rows, "speed_up"), least
        ),
    )


def _start_up_row(bench: Bench, instance: str) -> Row:
    record = tables.sound(bench.measure("ours.start_up", instance=instance))
    if fault := checks.fault(record, instances.reference(instance), 1e-4):
        raise Failed(fault)
    return {
        "cells": {
            "pybenders solve": tables.duration(record["whole"]),
            "import numpy, scipy.sparse, cylp": tables.duration(record["imports"]),
            "The same with cylp.cy": tables.duration(record["compiled_imports"]),
        },
        "holds": record["whole"] <= record["imports"] + 0.2,
    }


SUITES = {
    "large": Suite(
        "The largest instances on two threads",
        lambda bench: instances.available(*LARGE),
        _large_row,
        partial(tables.each_holds, "proven within the time and memory allowed"),
    ),
    "scenarios": Suite(
        "Solving ten times the scenarios",
        lambda bench: instances.available(*TENFOLD_SOLVES),
        _scenarios_row,
        _growth_targets,
    ),
    "reading": Suite(
        "Reading ten times the scenarios",
        lambda bench: instances.available(*TENFOLD_READS, LARGE_READ),
        _reading_row,
        _growth_targets,
    ),
    "threads": _parallel_suite("threads", 1.7),
    "ranks": _parallel_suite("ranks", 1.6),
    "start-up": Suite(
        "The whole process on a tiny file",
        lambda bench: [TINY],
        _start_up_row,
        partial(tables.each_holds, "within 0.2 s of importing numpy, scipy.sparse and cylp"),
    ),
}
