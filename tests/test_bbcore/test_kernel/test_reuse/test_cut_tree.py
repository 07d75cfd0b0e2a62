"""Cuts that are kept for other right-hand sides and costs, against enumeration and HiGHS."""

import numpy as np
import pytest

from bbcore import Model, Solver
from bbcore._engine import INFEASIBLE, NODE_LIMIT, OPTIMAL
from bbcore._functions import DualFunction
from bbcore._model import minimising, replace
from tests.seeds import seeds
from tests.test_bbcore.oracles import (
    INF,
    at,
    batch_of,
    highs_value,
    near,
    random_model,
    true_answer,
    watching,
)


def lot_sizing(rng, periods=8):
    """Make, stock and set up in each period. Its relaxation is weak, and its cuts are strong."""
    eye, demand = np.eye(periods), rng.integers(20, 60, periods)
    balance = np.hstack([eye, np.eye(periods, k=-1) - eye, 0 * eye])
    return Model(
        np.r_[rng.uniform(1, 3, periods), np.full(periods, 0.6), rng.uniform(80, 160, periods)],
        constraints=[(balance, demand, demand), (np.hstack([eye, 0 * eye, -200 * eye]), -INF, 0)],
        integrality=np.repeat([0, 0, 1], periods),
        bounds=(0, np.repeat([INF, INF, 1], periods)),
    )


def packing(rng):
    matrix = rng.integers(1, 30, (3, 5)) / rng.choice([1, 1, 7])
    rows = (matrix, -INF, matrix.sum(axis=1) + rng.random(3))
    return Model(-rng.uniform(1, 9, 5), constraints=rows, integrality=1, bounds=(0, 3))


def any_rows(rng):
    model = random_model(rng, rows=4, columns=7, integer_share=0.7, open_share=0)
    return replace(minimising(model), offset=0)


def trained(rng, model):
    batch = batch_of(model, warm_start="cuts")
    points = model.rhs + rng.normal(size=(30, model.rhs.size)).round(rng.integers(2))
    # This warm start never presolves, so it may try a billion values to show that none is whole.
    return batch, points, batch.solve(0, points, node_limit=5000)


def distant_rhs(rng, model):
    """What some point uses up, with room to spare that may be huge; and that point."""
    x = rng.uniform(model.lower, np.minimum(model.upper, 150))
    x = np.where(model.integrality, x.round(), x)
    spare = rng.choice([0, 0.3, 5, 1e4], model.rhs.size) * rng.random(model.rhs.size)
    is_upper, is_lower = np.isinf(model.row_lower), np.isinf(model.row_upper)
    return model.A @ x + spare * is_upper - spare * is_lower, x


@pytest.mark.parametrize("family", [lot_sizing, packing, any_rows])
@pytest.mark.parametrize("seed", seeds(12))
def test_cuts_hold_far_from_where_they_were_made(seed, family):
    rng = np.random.default_rng(seed)
    model = family(rng)
    batch, points, found = trained(rng, model)
    assert family is any_rows or batch.statistics(0)["cuts"] > 0
    assert (batch.dual_bound(0, points) <= found.objective + 1e-6).all()
    for _ in range(5):
        rhs, _ = distant_rhs(rng, model)
        value, optimum = true_answer(at(model, rhs))
        assert batch.dual_bound(0, rhs[None])[0] <= value + 2e-6
        slope, (below, above) = rng.normal(size=rhs.size), rng.exponential(2, (2, rhs.size))
        in_box = batch.dual_bound(0, (rhs - below)[None], rhs + above, slope)[0]
        assert in_box <= value - slope @ rhs + 2e-6 + 1e-9 * abs(slope @ rhs)
        assert batch.dual_bound(0, (rhs - below)[None], rhs + above)[0] <= value + 2e-6
        solved = batch.solve(0, rhs[None], known=optimum)
        assert solved.status[0] in (OPTIMAL, INFEASIBLE) and solved.objective[0] == near(value)


@pytest.mark.parametrize("family", [lot_sizing, packing, any_rows])
@pytest.mark.parametrize("seed", seeds(40))
def test_no_kept_cut_removes_a_planted_point(seed, family):
    rng = np.random.default_rng([seed, 1])
    model = family(rng)
    batch, *_ = trained(rng, model)
    rhs, planted = map(np.array, zip(*(distant_rhs(rng, model) for _ in range(30)), strict=True))
    assert (batch.dual_bound(0, rhs) <= planted @ model.c + 1e-6).all()
    assert (batch.solve(0, rhs, known=planted).bound <= planted @ model.c + 1e-6).all()


@pytest.mark.parametrize("family", [lot_sizing, packing, any_rows])
@pytest.mark.parametrize("seed", seeds(15))
def test_kept_cuts_hold_at_a_million_times_their_sides(seed, family):
    rng = np.random.default_rng([seed, 2])
    model = family(rng)
    model = replace(model, bounds=(model.lower, np.full(model.c.size, 1e9)))
    batch, *_ = trained(rng, model)
    planted = model.lower + rng.random((12, model.c.size)) * 10.0 ** rng.integers(1, 8, (12, 1))
    planted = np.where(model.integrality, planted.round(), (8 * planted).round() / 8)
    spare = 0.25 * np.isinf(model.row_lower) - 0.25 * np.isinf(model.row_upper)
    rhs, costs = planted @ model.A.T + spare, planted @ model.c
    costs += 1e-6 + 1e-10 * abs(costs)
    assert (batch.dual_bound(0, rhs) <= costs).all()
    open_below = np.where(rng.random(rhs.shape) < 0.3, -INF, rhs)
    open_above = np.where(rng.random(rhs.shape) < 0.3, INF, rhs)
    assert (batch.dual_bound(0, open_below, open_above) <= costs).all()
    assert (batch.solve(0, rhs, known=planted, node_limit=20).bound <= costs).all()


@pytest.mark.parametrize("family", [lot_sizing, packing, any_rows])
@pytest.mark.parametrize("seed", seeds(8))
def test_no_cut_outlives_the_bounds_it_was_made_from(seed, family):
    rng = np.random.default_rng([seed, 3])
    model = family(rng)
    batch, *_ = trained(rng, model)
    wider = replace(model, bounds=(model.lower - 2, model.upper + 2))
    rhs, planted = map(np.array, zip(*(distant_rhs(rng, wider) for _ in range(20)), strict=True))
    found = batch.solve(0, rhs, lower=wider.lower, upper=wider.upper, known=planted, node_limit=50)
    assert (found.bound <= planted @ model.c + 1e-6).all()


@pytest.mark.parametrize("seed", seeds(5))
def test_cuts_make_the_dual_function_stronger(seed):
    rng = np.random.default_rng(seed)
    model = lot_sizing(rng, 16)
    points = model.rhs * rng.uniform(0.97, 1.03, (40, model.rhs.size))
    with_cuts = batch_of(model, warm_start="cuts")
    values = with_cuts.solve(0, points).objective
    unseen = model.rhs * rng.uniform(0.97, 1.03, (20, model.rhs.size))
    nodes = with_cuts.solve(0, unseen).nodes.sum()
    assert with_cuts.dual_bound(0, unseen[-1:])[0] == near(highs_value(at(model, unseen[-1])))
    plain = batch_of(model, warm_start="tree")
    assert plain.solve(0, points[:1]).objective == near(values[:1])
    # Where the relaxation is all but exact, both take about a node a solve.
    assert nodes < max(plain.solve(0, unseen).nodes.sum(), 2 * len(unseen))


def test_auto_finds_the_cuts_and_keeps_the_public_promises():
    rng = np.random.default_rng(1)
    model = lot_sizing(rng, 26)
    points = model.rhs * rng.uniform(0.97, 1.03, (60, model.rhs.size))
    auto, cold = Solver(model), Solver(model, warm_start="none")
    found = [[solver.solve(b) for b in points] for solver in (auto, cold)]
    assert [one.objective for one in found[0]] == near([one.objective for one in found[1]])
    assert 4 * sum(one.nodes for one in found[0][30:]) < sum(one.nodes for one in found[1][30:])
    assert auto._statistics()["cuts"] > 0
    assert auto.dual_function()(points[-1]) == near(highs_value(at(model, points[-1])))


@pytest.mark.parametrize("family", [lot_sizing, packing, any_rows])
@pytest.mark.parametrize("seed", seeds(4))
def test_new_costs_and_bounds_between_solves_change_no_answer(seed, family):
    rng = np.random.default_rng(seed)
    first = model = family(rng)
    solver = Solver(model)
    for turn in range(12):
        model = replace(model, c=first.c * rng.uniform(0.5, 1.5, first.c.size))
        if turn == 8:
            model = replace(model, bounds=(model.lower, model.upper + 1))
        value, optimum = true_answer(model)
        solution = watching(solver, optimum).solve(c=model.c, bounds=(model.lower, model.upper))
        assert solution.objective == near(value)


@pytest.mark.parametrize("solved", [3, 40])
def test_a_search_with_cuts_goes_on_in_a_copy(solved):
    rng = np.random.default_rng(1)
    model = lot_sizing(rng, 20)
    batch, twin = batch_of(model, warm_start="cuts"), batch_of(model)
    batch.solve(0, model.rhs * rng.uniform(0.97, 1.03, (solved, model.rhs.size)))
    rhs = model.rhs * rng.uniform(0.3, 2, (1, model.rhs.size))
    stopped, value = batch.solve(0, rhs, node_limit=3), highs_value(at(model, rhs[0]))
    assert stopped.status[0] == NODE_LIMIT
    twin.change(0, rhs, None, None, None)
    twin.restore(0, batch.state(0))
    assert twin.solve(0, rhs, node_limit=0).bound == near(stopped.bound)
    assert twin.solve(0, rhs).objective == near([value])
    batch.refine(0)
    assert 0 < DualFunction(batch.tree(0))(rhs[0]) <= value
    assert batch.solve(0, rhs).objective == near([value])
