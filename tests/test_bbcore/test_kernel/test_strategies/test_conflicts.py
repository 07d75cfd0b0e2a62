"""Proofs that finished one node and are used at others, in debug mode and against HiGHS."""

import numpy as np
import pytest

from bbcore import Model, Solver
from tests.seeds import seeds
from tests.test_bbcore.oracles import INF, at, highs_answer, knapsack, near, watching


def split(rng):
    """Narrow rows around a planted point, so that most nodes end in a ray."""
    matrix = rng.integers(0, 40, (3, 13))
    upper = rng.choice([1, 1, 3], 13)
    sides = matrix @ rng.integers(0, upper + 1)
    rows = (matrix, sides - rng.integers(0, 3, 3), sides + 0.5)
    return Model(rng.integers(-9, 9, 13), constraints=rows, integrality=1, bounds=(0, upper))


def overflow(rng):
    """Knapsacks with priced columns that have no upper bound, at which a proof may point."""
    model = knapsack(rng.integers(1000), 3, 14)
    return Model(
        np.r_[model.c, rng.uniform(0.5, 2, 3)],
        constraints=(np.hstack([model.A.toarray(), -np.eye(3)]), -INF, model.row_upper),
        integrality=np.arange(17) < 14,
        bounds=(0, np.r_[np.ones(14), np.full(3, INF)]),
    )


@pytest.mark.parametrize("family", [split, overflow])
@pytest.mark.parametrize("seed", seeds(6))
def test_no_proof_cuts_off_the_optimum_or_outlives_its_problem(seed, family):
    rng = np.random.default_rng(seed)
    model = family(rng)
    solver = Solver(model, warm_start="none")
    for rhs in (model.rhs, model.rhs + rng.integers(0, 40, 3)):
        value, optimum = highs_answer(at(model, rhs))
        assert watching(solver, optimum).solve(rhs).objective == near(value)


def test_proofs_finish_nodes_without_their_lps():
    found = [Solver(knapsack(seed, 5, 30)).solve(node_order="depth") for seed in range(4)]
    assert found[0].objective == near(highs_answer(knapsack(0, 5, 30))[0])
    assert sum(one.lp_solves for one in found) < 0.95 * sum(one.nodes for one in found)
