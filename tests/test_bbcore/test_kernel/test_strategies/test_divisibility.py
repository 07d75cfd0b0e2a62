"""Equalities of unbounded integer columns, which no branching could show infeasible."""

import numpy as np
import pytest

from bbcore import Model, Solver
from tests.seeds import seeds
from tests.test_bbcore.oracles import INF, WARM_STARTS, watching


def mixed_system(rng):
    """Rows of which a whole combination has only multiples of a divisor, and that divisor."""
    rows, divisor = rng.integers(1, 4), rng.choice([2, 3, 7])
    matrix = rng.integers(-6, 7, (rows, 6))
    matrix[0] *= divisor
    mixing = np.eye(rows, dtype=int)
    mixing[0, 1:] = rng.integers(1, 3, rows - 1)
    return mixing @ matrix, rng.choice([1, 0.1, 0.25])


@pytest.mark.parametrize("warm_start", WARM_STARTS)
@pytest.mark.parametrize("seed", seeds(20))
def test_a_side_out_of_step_is_infeasible_and_spoils_no_other(seed, warm_start):
    rng = np.random.default_rng(seed)
    matrix, unit = mixed_system(rng)
    planted = rng.integers(0, 5, 6)
    rhs = unit * (matrix @ planted)
    model = Model(
        np.ones(6),
        constraints=[(unit * matrix, rhs, rhs)],
        integrality=1,
        bounds=(0, rng.choice([INF, 1e6])),
    )
    solver = Solver(model, warm_start=warm_start)
    assert solver.solve(rhs + unit * np.eye(len(rhs))[0], node_limit=30_000).status == "infeasible"
    solution = watching(solver, planted).solve(rhs)
    assert solution.status == "optimal" and solution.objective <= planted.sum()
