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


DELIVERIES = ("plain", "whole", "no_loss", "exact", "set_ups", "two_goods", "storage")


def deliveries(seed, kind="plain", count=4, scale=1.0):
    """Stock two depots, then send whole trucks to two shops. Demand that is not met is lost.

    whole      the stock is in whole numbers
    no_loss    all demand must be met
    exact      all stock must be sent, so that more of it can cost more
    set_ups    a depot is opened at a price
    two_goods  a second block with integers needs the same stock
    storage    so does a block without any
    """
    rng, each, both = np.random.default_rng(seed), np.eye(2), np.ones((1, 2))
    opening = rng.uniform(10, 60, 2) * (kind == "set_ups")
    first = Model(
        scale * np.r_[rng.uniform(1, 3, 2), opening],
        constraints=(np.hstack([each, -60 * each]), -np.inf, 0),
        integrality=[kind == "whole"] * 2 + [kind == "set_ups"] * 2,
        bounds=(0, [60, 60, 1, 1]),
    )
    # Columns: trucks and loads by route, then lost sales. Rows: depots, routes and shops.
    matrix = np.zeros((8, 10))
    matrix[:2, 4:8], matrix[6:, 4:] = np.kron(each, both), np.kron(np.ones((1, 3)), each)
    matrix[2:6, :8] = np.hstack([-7 * np.eye(4), np.eye(4)])
    copies = 2 if kind in ("two_goods", "storage") else 1
    is_truck, is_shop = np.arange(10) < 4, np.tile(np.arange(8) >= 6, copies)
    has_floor = is_shop | (kind == "exact") & (np.arange(8) < 2).repeat(copies)
    most = np.r_[np.full(4, 9), np.full(4, np.inf), np.full(2, 0 if kind == "no_loss" else np.inf)]
    costs = [np.r_[rng.uniform(8, 30, 4), np.zeros(4), 9, 9] for _ in range(copies)]
    recourse = Model(
        scale * np.concatenate(costs),
        constraints=(
            np.kron(np.eye(copies), matrix),
            np.where(has_floor, 0, -np.inf),
            np.where(is_shop, np.inf, 0),
        ),
        integrality=np.r_[is_truck, is_truck & (kind == "two_goods")][: 10 * copies],
        bounds=(0, np.tile(most, copies)),
    )
    technology = np.tile(-np.eye(8, 4) * (np.arange(4) < 2), (copies, 1))
    demands = is_shop * rng.uniform(3, 25, (count, 8 * copies)).round(1)
    return Problem(first, recourse, technology, [Scenario(1 / count, rhs=one) for one in demands])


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
