"""Building value functions, and evaluating one against HiGHS solving each right-hand side."""

import time

import numpy as np
import pytest

from benchmarks.tasks.highs import CheckedHighs
from pybenders import value_function
from tests.test_pybenders.test_value_function.models import (
    JUMPING,
    SAWTOOTH,
    SERVER_LOCATION,
    knapsack,
)

POINTS, HIGHS_POINTS = 100_000, 100
LEAST_RATIO = 1_000
CASES = {
    "sawtooth": (SAWTOOTH, -13, 13),
    "jumping": (JUMPING, -10, 10),
    "knapsack_30_items": (knapsack(30, 1), 0, 300),
    "knapsack_2_rows": (knapsack(15, 2), 0, 150),
    "server_location": (SERVER_LOCATION, 0, [60, 60, 1, 1, 1]),
}


def highs_values(model, rhs):
    """The optimum at each right-hand side of a one-row model, from one HiGHS object."""
    import highspy

    highs, row = CheckedHighs(), model.A.tocsr()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0.0)
    # This heuristic takes longer than all the rest of so small a solve.
    highs.setOptionValue("mip_heuristic_run_feasibility_jump", False)
    columns = np.arange(model.c.size)
    highs.addVars(columns.size, model.lower, model.upper)
    highs.changeColsCost(columns.size, columns, model.c)
    highs.changeColsIntegrality(columns.size, columns, model.integrality.astype(np.uint8))
    highs.addRow(model.row_lower[0], model.row_upper[0], row.nnz, row.indices, row.data)
    values = np.full(len(rhs), np.nan)
    for place, shift in enumerate(rhs - model.rhs):
        highs.changeRowBounds(0, model.row_lower[0] + shift, model.row_upper[0] + shift)
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            values[place] = highs.getObjectiveValue()
    return values


@pytest.mark.parametrize("name", CASES)
def test_construction(benchmark, name):
    V = benchmark.pedantic(value_function, CASES[name], rounds=3)
    benchmark.extra_info["points"] = len(V.points)
    assert (V.status, V.gap) == ("optimal", 0)


@pytest.mark.parametrize("name", [name for name in CASES if CASES[name][0].rhs.size == 1])
def test_evaluation_is_a_thousand_times_faster_per_point_than_highs(benchmark, capsys, name):
    model, lower, upper = CASES[name]
    V = value_function(model, lower, upper)
    rhs = np.random.default_rng(0).uniform(lower, upper, POINTS)
    values = benchmark.pedantic(V, (rhs,), rounds=10)[:HIGHS_POINTS]

    started = time.process_time()
    V(rhs)
    ours = (time.process_time() - started) / POINTS
    started = time.process_time()
    expected = highs_values(model, rhs[:HIGHS_POINTS])
    theirs = (time.process_time() - started) / HIGHS_POINTS
    benchmark.extra_info.update(seconds_per_point=ours, highs_seconds_per_point=theirs)
    with capsys.disabled():
        print(
            f"\n{name}: {1e9 * ours:.0f} ns a point, {theirs / ours:,.0f} times faster than HiGHS"
        )

    is_solved = np.isfinite(expected)
    assert is_solved.mean() > 0.9
    assert values[is_solved] == pytest.approx(expected[is_solved], abs=1e-4)
    assert theirs / ours >= LEAST_RATIO
