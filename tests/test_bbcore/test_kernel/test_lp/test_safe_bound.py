"""Huge limits and tiny costs, against HiGHS on the same model without them."""

import numpy as np
import pytest
from scipy.optimize import linprog

from bbcore import Model, Solver
from bbcore._engine import INFEASIBLE, OPTIMAL, safe_bound
from bbcore._model import minimising, replace
from tests.seeds import seeds
from tests.test_bbcore.oracles import (
    ENGINES,
    INF,
    WARM_STARTS,
    assert_feasible,
    at,
    batch_of,
    highs_value,
    near,
    random_model,
)


def with_stand_ins(rng, model):
    """The model with huge numbers in place of its missing bounds and sides."""

    def huge(limits):
        sizes = 10.0 ** rng.integers(7, 20, rng.choice([1, limits.size]))
        return np.where(np.isinf(limits), np.sign(limits) * sizes, limits)

    rows = [(model.A, huge(model.row_lower), huge(model.row_upper))]
    return replace(model, constraints=rows, bounds=(huge(model.lower), huge(model.upper)))


def bounded_model(rng, **shape):
    while True:
        model = random_model(rng, open_share=0.6, **shape)
        relaxation = highs_value(replace(model, integrality=0))
        if relaxation is not None and np.isfinite(relaxation):
            return model


@pytest.mark.parametrize("seed", seeds(60))
def test_huge_limits_in_place_of_none_change_no_answer(seed):
    rng = np.random.default_rng(seed)
    model = bounded_model(rng, rows=rng.integers(1, 12), columns=14, integer_share=0)
    model = replace(model, integrality=np.isfinite(model.upper - model.lower) & (seed % 2 == 0))
    value, limited = highs_value(model), with_stand_ins(rng, model)
    for engine in ENGINES:
        solver = Solver(limited, warm_start=WARM_STARTS[seed % 3], lp_engine=engine)
        solution = solver.solve()
        assert solution.status == ("optimal" if np.isfinite(value) else "infeasible"), engine
        assert solution.objective == near(value) and solution.bound == near(value), engine
        if solution.x is not None:
            assert_feasible(model, solution.x, value)
        assert solver.dual_function()(limited.rhs) == near(value), engine
        assert solver.primal_function()(limited.rhs) == near(value), engine


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("size", [1e8, 1e10, 1e13, 1e18])
def test_a_huge_limit_that_binds_is_met(size, engine):
    rows = ([[1, -1, 0], [0, 0, 2]], -INF, [0, size])
    model = Model([-2, 1, -1], constraints=rows, bounds=(0, [1e19, size, 1e19]))
    solution = Solver(model, lp_engine=engine).solve()
    assert solution.status == "optimal"
    assert solution.x == pytest.approx([size, size, size / 2])


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", seeds(30))
def test_tiny_costs_on_huge_amounts_count(seed, engine):
    rng = np.random.default_rng(seed)
    prices, matrix = rng.uniform(1, 9, 5), rng.uniform(0.5, 1.5, (3, 5))
    demands, unit = rng.uniform(1, 3, 3), 10.0 ** -rng.integers(9, 13)
    model = Model(
        [*(unit * prices), 1e6],
        constraints=(np.c_[matrix, np.ones(3)], 1e8 * demands, INF),
        bounds=(0, rng.choice([INF, 1e15])),
    )
    value = 1e8 * unit * linprog(prices, -matrix, -demands).fun
    solution = Solver(model, lp_engine=engine).solve()
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(value, abs=1e-6)
    assert solution.bound <= value + 1e-9


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("penalty", [1, 1e7, 1e12])
@pytest.mark.parametrize("margin", [0.005, 1e-7, 1e-10])
def test_a_thin_margin_beside_a_penalty_is_unbounded(margin, penalty, engine):
    rows = ([[-1, 1, 0], [0, 0, 1]], [-INF, 1], [0, INF])
    model = Model([1, -1 - margin, penalty], constraints=rows)
    assert Solver(model, lp_engine=engine).solve().status == "unbounded"


def arrays(model):
    return model.c, model.A, model.row_lower, model.row_upper, model.lower, model.upper


@pytest.mark.parametrize("seed", seeds(40))
def test_any_duals_give_a_valid_bound(seed):
    rng = np.random.default_rng(seed)
    model = replace(minimising(bounded_model(rng, rows=5, integer_share=0)), offset=0)
    duals = rng.normal(size=5) * rng.choice([0, 1e-9, 1, 1e9], 5)
    assert safe_bound(*arrays(model), duals).bound <= highs_value(model) + 1e-9
    assert safe_bound(*arrays(model), duals, is_ray=True).bound == -INF


@pytest.mark.parametrize("top", [INF, 1e15])
@pytest.mark.parametrize("seed", seeds(20))
def test_duals_that_are_slightly_off_are_mended(seed, top):
    rng = np.random.default_rng(seed)
    matrix = rng.uniform(1, 5, (20, 40)) * (rng.random((20, 40)) < 0.3) + np.eye(20, 40)
    cost, demands = rng.uniform(1, 9, 40), rng.uniform(1, 9, 20)
    answer = linprog(cost, -matrix, -demands)
    duals = -answer.ineqlin.marginals + 1e-8 * rng.normal(size=20)
    model = Model(cost, constraints=(matrix, demands, top), bounds=(0, top))
    assert answer.fun - 1e-4 < safe_bound(*arrays(model), duals).bound <= answer.fun + 1e-9


def test_a_ray_proves_infeasibility():
    model = Model([0, 0], constraints=([[1, 1], [1, 1]], [3, -INF], [INF, 2]))
    assert safe_bound(*arrays(model), [1, -1], is_ray=True).bound == INF


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", seeds(20))
def test_reduced_costs_move_a_plane_to_other_bounds(seed, engine):
    rng = np.random.default_rng(seed)
    model = replace(minimising(bounded_model(rng, rows=4, integer_share=0)), offset=0)
    matrix, sides = model.A, (model.row_lower - model.rhs, model.row_upper - model.rhs)
    batch = batch_of(model, lp_engine=engine)
    rhs = model.rhs + rng.integers(-3, 4, (4, 4))
    found = batch.relax(0, rhs, want_reduced_costs=True)
    wider = replace(model, bounds=(model.lower - 1, model.upper + 2))

    def least(slopes, lower, upper):
        return slopes @ np.where(slopes > 0, lower, np.where(slopes < 0, upper, 0))

    for b, status, _, y, intercept, d in zip(rhs, *found[:4], found.reduced_costs, strict=True):
        assert status in (OPTIMAL, INFEASIBLE)
        assert d == near(model.c * (status == OPTIMAL) - y @ matrix)
        assert intercept == near(least(y, *sides) + least(d, model.lower, model.upper))
        plane = y @ b + least(y, *sides) + least(d, wider.lower, wider.upper)
        value = highs_value(at(wider, b))
        assert plane <= value + 1e-7 if status == OPTIMAL else value == INF or plane <= 1e-7
