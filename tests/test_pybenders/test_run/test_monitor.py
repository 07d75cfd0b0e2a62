"""The monitor calls optimal only what is proven, and hides no contradiction."""

import math

import pytest

from bbcore import Status
from pybenders._run.debug import InvalidStep, KnownSolution
from pybenders._run.monitor import Monitor, Stopped


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("cost", "bound"), [(10, 10.0001), (0, 1e-5), (-1e9, -1e9 + 10)])
def test_a_bound_above_a_solution_is_a_failure_and_is_dropped(cost, bound, order):
    monitor = Monitor(gap=1e-2)
    first, second = [lambda: monitor.offer([1.0], cost), lambda: monitor.raise_bound(bound)][
        ::order
    ]
    first()
    with pytest.raises(Stopped) as stop:
        second()
    assert monitor.has_failed(stop.value.status)
    result = monitor.result(Status.OPTIMAL, "any")
    assert (result.status, result.objective, result.bound) == ("numerical_error", cost, -math.inf)


@pytest.mark.parametrize(
    ("gap", "cost", "bound", "status"),
    [
        (0, 10, 10 + 1e-7, "optimal"),
        (0, 1e9, 1e9 + 1e-3, "optimal"),
        (0, 10, 10 - 9e-7, "optimal"),
        (0, 10, 10 - 2e-6, "numerical_error"),
        (1e-4, -1000, -1000.09, "optimal"),
        (1e-4, -1000, -1000.11, "numerical_error"),
    ],
)
def test_optimal_means_within_the_gap_or_rounding(gap, cost, bound, status):
    monitor = Monitor(gap=gap)
    monitor.offer([1.0], cost)
    monitor.raise_bound(bound)
    result = monitor.result(Status.OPTIMAL, "any")
    assert (result.status, result.bound) == (status, min(bound, cost))
    assert (bound >= monitor.cutoff) == (status == "optimal")


def test_a_solution_refutes_infeasibility():
    monitor = Monitor(gap=0.0)
    monitor.offer([1.0], 5)
    assert monitor.result(Status.INFEASIBLE, "any").status == "numerical_error"


def test_the_debug_mode_names_a_false_bound_or_verdict():
    monitor = Monitor(gap=0.0, maximize=True, known=KnownSolution([1.0], 5.0))
    monitor.raise_bound(-5.0)
    with pytest.raises(InvalidStep, match="bound"):
        monitor.raise_bound(-4.999)
    with pytest.raises(InvalidStep, match="infeasible"):
        monitor.result(Status.INFEASIBLE, "any")
