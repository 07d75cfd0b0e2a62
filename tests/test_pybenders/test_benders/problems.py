"""One problem for each way in which the branching master closes its gap."""

import numpy as np

from bbcore import Model
from pybenders import Problem, Scenario
from pybenders._generate import dcap, sslp
from tests.test_pybenders.thesis_examples import one_row_problem


def mixed_recourse(count, seed=0):
    """A continuous tender on an equation, so that the cost is neither monotone nor convex."""
    base = one_row_problem(Model([-1.0, -0.3], bounds=(0, 5)))
    sides = np.random.default_rng(seed).uniform(4, 14, count)
    scenarios = [Scenario(1 / count, rhs=[side]) for side in sides]
    return Problem(base.first, base.recourse, base.technology, scenarios)


def linear(count, seed=0):
    """Stock six products, which can stand in for each other, with no second chance to buy."""
    rng = np.random.default_rng(seed)
    each, ones = np.eye(6), np.ones((1, 6))
    supply, demand = np.kron(each, ones), np.kron(ones, each)
    rows = [(supply, -np.inf, 0), (demand, 0, np.inf)]
    recourse = Model(rng.uniform(0, 9, 36), constraints=rows)
    demands = rng.uniform(1, 9, (count, 6))
    scenarios = [Scenario(1 / count, rhs=np.append(np.zeros(6), own)) for own in demands]
    return Problem(Model(rng.uniform(1, 3, 6)), recourse, np.vstack([-each, 0 * each]), scenarios)


def with_spare_column(problem):
    """The problem with a continuous first-stage column, so that its points cannot be listed."""
    first = problem.first
    wider = Model(
        [*first.c, 1],
        constraints=(np.pad(first.A.toarray(), ((0, 0), (0, 1))), first.row_lower, first.row_upper),
        integrality=[*first.integrality, 0],
        bounds=(0, 1),
    )
    technology = np.pad(problem.technology.toarray(), ((0, 0), (0, 1)))
    return Problem(wider, problem.recourse, technology, problem.scenarios)


PROBLEMS = {
    "linear": lambda: linear(30),
    "listing": lambda: sslp(4, 10, 8, seed=1),
    "points": lambda: with_spare_column(sslp(4, 10, 8, seed=1)),
    "steps": lambda: dcap(2, 2, 2, 10, seed=1),
    "envelopes": lambda: mixed_recourse(7),
}
