"""Cuts strengthened in the binaries that switch rows."""

import itertools

import numpy as np
import pytest

from bbcore import Model
from pybenders import Problem, Scenario
from pybenders._benders.recourse.subproblem import Subproblem
from pybenders._run.settings import Settings
from pybenders._decomposition.blocks import decompose
from pybenders._parallel.ranks import Team
from pybenders._parallel.threads import Workers
from pybenders._run.monitor import Monitor
from tests.seeds import seeds
from tests.test_pybenders import oracle

CORNERS = np.array(list(itertools.product([0.0, 1.0], repeat=3)))


def switched_problem(seed):
    """Three switches with two rows each, of either sense, and rows that link all columns."""
    rng = np.random.default_rng(seed)
    mask = np.kron(np.eye(3), np.ones((2, 3)))
    mask[0, -1] = seed % 3 == 0  # two switches that share a column
    senses = rng.choice([-1.0, 1.0], 6)
    matrix = np.vstack([senses[:, None] * rng.uniform(-1, 4, (6, 9)) * mask, np.ones((1, 9))])
    lower = np.append(np.where(senses > 0, -np.inf, -1), 1)
    upper = np.append(np.where(senses > 0, 1, np.inf), 5)
    misses = np.vstack([-np.diag(senses), np.zeros(6)])
    recourse = Model(
        np.append(rng.uniform(-9, 2, 9), np.full(6, 20)),
        constraints=(np.hstack([matrix, misses]), lower, upper),
        bounds=(np.append(-rng.integers(0, 2, 9), np.zeros(6)), [1.5] * 9 + [np.inf] * 6),
        integrality=np.append(rng.random(9) < 0.3, np.zeros(6)),
    )
    steps = -senses * rng.uniform(-2, 9, 6)
    technology = np.vstack([steps[:, None] * np.kron(np.eye(3), np.ones((2, 1))), np.zeros(3)])
    first = Model(np.zeros(3), integrality=1, bounds=(0, 1))
    return Problem(first, recourse, technology, [Scenario(1.0)])


def heights(problem):
    """The plain and the strengthened cut from each corner, at all corners."""
    first, (block,) = decompose(problem._standard_form())
    part = Subproblem(block, 0, first, Workers(Team(Monitor(gap=0)), 1), Settings())
    for point in CORNERS:
        cuts = [part.relax(point, strengthen=choice) for choice in (False, True)]
        yield [CORNERS @ cut.gradient[0] + cut.constant[0] for cut in cuts]


@pytest.mark.parametrize("seed", seeds(12))
def test_a_strengthened_cut_lies_between_the_plain_one_and_the_cost(seed):
    problem = switched_problem(seed)
    costs = np.array([oracle.cost_of(problem, corner) for corner in CORNERS])
    for plain, strong in heights(problem):
        assert (plain <= strong + 1e-9).all()
        assert (strong <= costs + 1e-7).all()


def test_strengthening_lifts_some_cut_of_most_problems():
    problems = [switched_problem(seed) for seed in seeds(12)]
    gains = [max((strong - plain).max() for plain, strong in heights(each)) for each in problems]
    assert np.median(gains) > 1e-3
