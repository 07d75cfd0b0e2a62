"""The debug mode names the step that cuts off a point, shown on points that are no solutions."""

import numpy as np
import pytest

from bbcore import Model, Solver
from tests.test_bbcore.oracles import INF, knapsack, watching


def culprit(solver, x, *rhs):
    with pytest.raises(AssertionError, match="cut off by") as error:
        watching(solver, np.array(x, float)).solve(*rhs)
    return str(error.value).partition("cut off by ")[2]


def test_propagation_is_named():
    model = Model([-1, -1], constraints=([[2, 2]], -INF, 3), integrality=1, bounds=(0, 5))
    assert culprit(Solver(model), [0, 2]) == "propagation"


def test_a_row_of_presolve_is_named():
    model = Model([-1, -1], constraints=([[2, 2]], -INF, 3), integrality=1, bounds=(0, 1))
    assert culprit(Solver(model), [0.75, 0.75]) == "a row that presolve changed"


def test_an_lp_is_named():
    model = Model([-1, -1], constraints=([[2, 2]], -INF, 3), bounds=(0, 1))
    assert culprit(Solver(model), [1, 1]) == "an LP's bound"
    assert culprit(Solver(model), [1, 1], [-1]) == "an LP's ray"


def test_a_stored_piece_is_named():
    solver = Solver(knapsack(0), warm_start="tree")
    solver.solve()
    solver.solve(knapsack(0).rhs + 1)
    assert culprit(solver, np.ones(20), knapsack(0).rhs) == "pruning by a stored piece"
