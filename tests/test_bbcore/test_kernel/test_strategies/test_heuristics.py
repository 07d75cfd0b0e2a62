"""First solutions of models on which branching finds none for long."""

import numpy as np
import pytest
from scipy import sparse

from bbcore import Model, Solver
from pybenders import read_mps
from tests.seeds import seeds
from tests.test_bbcore.oracles import INF, assert_feasible


def clauses(rng, columns=200, rows=700):
    """Three literals each, of which a planted assignment makes at least one true."""
    members = np.array([rng.choice(columns, 3, replace=False) for _ in range(rows)])
    signs, truth = rng.choice([-1, 1], (rows, 3)), rng.choice([-1, 1], columns)
    is_false = (signs != truth[members]).all(axis=1)
    signs[is_false, 0] *= -1
    matrix = sparse.csr_array(
        (signs.ravel(), members.ravel(), 3 * np.arange(rows + 1)), (rows, columns)
    )
    rows = (matrix, 1 - (signs < 0).sum(axis=1), INF)
    return Model(rng.integers(1, 9, columns), constraints=rows, integrality=1, bounds=(0, 1))


@pytest.mark.parametrize("seed", seeds(4))
def test_clauses_are_satisfied_at_the_first_nodes(seed):
    model = clauses(np.random.default_rng(seed))
    solution = Solver(model).solve(first_feasible=True, node_limit=10)
    assert solution.status == "feasible" and solution.lp_solves < 30
    assert_feasible(model, solution.x, solution.objective)


def test_a_poor_first_solution_does_not_discredit_the_cuts(instances):
    """Without its cuts this model takes tens of thousands of nodes."""
    solution = Solver(read_mps(instances / "miplib" / "p0548.mps")).solve(node_limit=8000)
    assert solution.status == "optimal" and solution.objective == pytest.approx(8691)
