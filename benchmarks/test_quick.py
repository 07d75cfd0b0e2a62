"""The quick run on generated instances, under pytest-benchmark: `python -m pytest benchmarks`.

Each solver still runs in a process of its own, and pytest-benchmark is given the time measured
there, so that starting and reading do not count.
"""

import pytest

from benchmarks import tables
from benchmarks.run import run_case
from benchmarks.suites.races import OURS, PEER_TASKS, QUICK


class ReportedClock:
    """A clock that moves only by what it is told."""

    def __init__(self):
        self.__name__ = "reported"
        self.now = 0.0

    def __call__(self):
        return self.now

    def advance(self, seconds):
        self.now += seconds


CLOCK = ReportedClock()


@pytest.mark.benchmark(timer=CLOCK)
@pytest.mark.parametrize("solver", [OURS, *(name for name, _ in PEER_TASKS.values())])
@pytest.mark.parametrize("instance", QUICK)
def test_time_to_a_proven_optimum(benchmark, bench, instance, solver):
    row = run_case(bench, "quick", instance)
    assert "failure" not in row, row["failure"]
    assert row["runs"][OURS]["counts"], row["cells"][OURS]
    run = row["runs"].get(solver)
    if run is None or not run["counts"]:
        pytest.skip(f"{solver}: {row['cells'].get(solver, 'not installed')}")
    benchmark.group, benchmark.name = instance, solver
    benchmark.pedantic(CLOCK.advance, [run["seconds"]])


@pytest.mark.benchmark(timer=CLOCK, group="one MILP of a sequence")
@pytest.mark.parametrize("workload", ["dcap", "caroe-schultz"])
def test_time_per_milp_in_a_sequence(benchmark, bench, workload):
    row = run_case(bench, "sequences", workload)
    assert "failure" not in row, row["failure"]
    benchmark.name = workload
    benchmark.extra_info["ahead_of_highs"] = str(tables.Ratio(*row["highs"]))
    benchmark.pedantic(CLOCK.advance, [row["seconds"]])
