"""Cuts and conflicts on rows that a hair decides, in debug mode and against enumeration.

The numbers have so few bits that every sum of them is exact.
"""

import itertools

import numpy as np
import pytest

from bbcore import Model
from bbcore._engine import INFEASIBLE, OPTIMAL
from tests.seeds import seeds
from tests.test_bbcore.oracles import INF, batch_of, near
from tests.test_bbcore.test_harsh_models import short_sizes

SHAPE = (3, 12)
POINTS = np.array(list(itertools.product([0.0, 1.0], repeat=SHAPE[1])))
# A miss that no tolerance may forgive.
HAIR = 2.0**-15


def near_multiples(rng):
    """Dividing a row by its unit leaves fractions of next to 0 and next to 1."""
    units = abs(short_sizes(rng, (SHAPE[0], 1), 0, 5))
    return units * rng.integers(1, 9, SHAPE) + HAIR * rng.integers(-2, 3, SHAPE)


def near_twins(rng):
    """Whether a set of items is a cover turns on the last digits."""
    return abs(short_sizes(rng, (SHAPE[0], 1), 3, 6)) + rng.integers(-3, 4, SHAPE)


def far_apart(rng):
    return short_sizes(rng, SHAPE, -2, 5)


def cancelling(rng):
    """The rows' huge entries vanish in their sum, and with them most digits of a cut."""
    return rng.integers(1, 30, SHAPE) + np.outer([1, -1, 0], short_sizes(rng, SHAPE[1], 3, 6))


FAMILIES = [near_multiples, near_twins, far_apart, cancelling]


def solved_sequence(seed, family, warm_start):
    """The batch, once it has solved at sides that some point just meets or just misses."""
    rng = np.random.default_rng(seed)
    matrix, cost = family(rng), -rng.integers(10, 30, SHAPE[1]) - rng.random(SHAPE[1])
    model = Model(cost, constraints=(matrix, -INF, 0), integrality=1, bounds=(0, 1))
    loads, batch = POINTS @ matrix.T, batch_of(model, warm_start=warm_start)
    for rhs in rng.choice(loads, 12) - HAIR * rng.integers(2, size=(12, SHAPE[0])):
        costs = np.where((loads <= rhs).all(axis=1), POINTS @ cost, INF)
        best, known = costs.min(), POINTS[costs.argmin()]
        assert batch.dual_bound(0, rhs[None])[0] <= best + 1e-6
        found = batch.solve(0, rhs[None], known=known if best < INF else None)
        assert found.status[0] in (OPTIMAL, INFEASIBLE) and found.objective[0] == near(best)
    return batch


@pytest.mark.parametrize("warm_start", ["cuts", "none"])
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", seeds(5))
def test_no_cut_or_conflict_loses_an_optimum(seed, family, warm_start):
    solved_sequence(seed, family, warm_start)


@pytest.mark.parametrize("family", [near_multiples, far_apart, cancelling])
def test_these_rows_do_give_kept_cuts(family):
    assert any(solved_sequence(seed, family, "cuts").statistics(0)["cuts"] for seed in range(5))
