"""Seeded random models of one to three rows, against HiGHS and enumeration."""

import numpy as np
import pytest

from bbcore import Model
from pybenders import value_function
from pybenders._run.monitor import Monitor, Stopped
from pybenders._value_function import Program, ValueFunction, describe
from tests.seeds import seeds
from tests.test_pybenders.test_value_function.models import (
    Highs,
    all_points,
    assert_is_solution,
    knapsack,
    random_case,
    telling_rhs,
)


def stopped_after(iterations, model, lower, upper):
    def listener(iteration, gap):
        if iteration == iterations:
            raise Stopped("time_limit")

    program = Program.of(model, lower, upper)
    return ValueFunction(model, describe(program, 0.0, Monitor(gap=0.0), listener))


@pytest.mark.parametrize("seed", seeds(90))
def test_values_solutions_and_regions_agree_with_highs(seed):
    model, lower, upper = random_case(seed)
    V, z = value_function(model, lower, upper, time_limit=60), Highs(model)
    assert (V.status, V.gap) == ("optimal", 0)
    for b in telling_rhs(V, lower, upper, seed, 6):
        assert V(b) == pytest.approx(z(b), abs=1e-6), b
        if np.isfinite(V(b)):
            assert_is_solution(model, V.solution(b), b, V(b))
            assert (V.solution(b)[model.integrality] == V.points[V.region(b)]).all()
        else:
            assert (V.solution(b), V.region(b)) == (None, -1)


@pytest.mark.parametrize("seed", seeds(45))
def test_an_early_stops_gap_bounds_its_error(seed):
    model, lower, upper = random_case(seed)
    whole, z = value_function(model, lower, upper), Highs(model)
    rhs = telling_rhs(whole, lower, upper, seed, 4)
    exact = np.array([z(b) for b in rhs])
    is_feasible = np.isfinite(exact)
    assert whole.history == sorted(whole.history, reverse=True)
    for iterations in {1, len(whole.history) // 2, len(whole.history) - 1} - {0}:
        early = stopped_after(iterations, model, lower, upper)
        errors = z.sign * (early(rhs).reshape(-1)[is_feasible] - exact[is_feasible])
        assert early.gap == early.history[-1] == whole.history[iterations - 1]
        assert (errors >= -1e-6).all() and (errors <= early.gap + 1e-6).all()
        assert np.isinf(early(rhs).reshape(-1)[~is_feasible]).all()


@pytest.mark.parametrize("seed", seeds(40))
def test_each_point_of_a_one_row_function_is_alone_best_somewhere(seed):
    model, lower, upper = random_case(seed, rows=1)
    V, z = value_function(model, lower, upper), Highs(model)
    # All data are multiples of 1/60, and so are the ends of each point's domain.
    rhs = np.clip(np.arange(np.floor(lower[0]) * 1200, upper[0] * 1200 + 1) / 1200, lower, upper)
    costs = V._parts.costs(rhs[:, None][:, V._program.varying], 1e-9)
    for index, point in enumerate(V.points):
        others = np.delete(costs, index, axis=0).min(axis=0, initial=np.inf)
        own = np.isfinite(costs[index])
        b = rhs[own][np.argmax(others[own] - costs[index][own])]
        nearest = np.argsort(np.abs(V.minimal_rhs[:, 0] - b))[:10]
        rivals = [z.sign * z(b, V.points[rival]) for rival in nearest if rival != index]
        assert (costs[index][own] < others[own] - 1e-7).any()
        assert z.sign * z(b, point) < min(rivals, default=np.inf) - 1e-7


@pytest.mark.parametrize("seed", seeds(9))
def test_a_knapsacks_points_are_its_undominated_packings(seed):
    rows = 1 + seed % 3
    model = knapsack(8, rows, seed)
    packings = all_points(model)
    outcomes = np.unique(np.column_stack([packings @ model.A.T, packings @ model.c]), axis=0)
    outcomes = outcomes[(outcomes[:, :-1] <= 70).all(axis=1)]
    is_undominated = (outcomes[:, None] >= outcomes).all(axis=2).sum(axis=1) == 1
    V = value_function(model, 0, 70)
    assert V.minimal_rhs.tolist() == outcomes[is_undominated, :-1].tolist()


# The last two have unbounded integers in rows of very different sizes.
@pytest.mark.parametrize("seed", [*seeds(30), 800105, 800264])
def test_scaling_rows_and_costs_only_scales_the_function(seed):
    model, lower, upper = random_case(seed)
    rng = np.random.default_rng(seed)
    scale, price = 10.0 ** rng.integers(-1, 8, lower.size), 10.0 ** rng.integers(-1, 8)
    scaled = Model(
        price * model.c,
        constraints=(
            scale[:, None] * model.A.toarray(),
            scale * model.row_lower,
            scale * model.row_upper,
        ),
        integrality=model.integrality,
        bounds=(model.lower, model.upper),
        offset=price * model.offset,
        maximize=model.maximize,
    )
    V = value_function(model, lower, upper)
    W = value_function(scaled, scale * lower, scale * upper, time_limit=60)
    rhs = telling_rhs(V, lower, upper, seed, 200)
    # Within reach of a jump either side is right, and how far that is depends on the scale.
    costs = [V._parts.minimum(rhs[:, V._program.varying], reach)[0] for reach in (1e-11, 2e-5)]
    rhs = rhs[np.isclose(*costs)]
    assert W.status == "optimal"
    assert W(scale * rhs) / price == pytest.approx(V(rhs), abs=1e-5)


@pytest.mark.parametrize("rows", [1, 2, 3])
def test_many_right_hand_sides_get_the_values_of_the_best_packings(rows):
    model = knapsack(9, rows)
    V, packings = value_function(model, -5, 80), all_points(model)
    rhs = np.random.default_rng(0).integers(-10, 161, (20_000, rows)) / 2
    expected = np.full(len(rhs), np.inf)
    for used, cost in zip(packings @ model.A.T, packings @ model.c, strict=True):
        expected[(used <= rhs).all(axis=1) & (cost < expected)] = cost
    assert (V(rhs) == expected).all()
    assert (V(np.tile(rhs[:1], (20_000, 1))) == expected[0]).all()
    regions = V.region(rhs)
    assert (np.where(regions < 0, np.inf, V.points[regions] @ model.c) == expected).all()
