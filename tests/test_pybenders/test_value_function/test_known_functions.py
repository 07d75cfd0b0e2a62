"""Value functions whose values are published, or can be worked out by hand."""

import itertools
import pickle

import numpy as np
import pytest

from bbcore import Model
from pybenders import value_function
from tests.test_pybenders.test_value_function.models import (
    INF,
    JUMPING,
    SAWTOOTH,
    SERVER_LOCATION,
    SIX_COLUMNS,
    Highs,
    all_points,
    assert_is_solution,
    one_row,
)

PUBLISHED = {
    "two_integers": (
        one_row([4, 1, 4, 6, 7], [2, -2, 1, 2, -7], 2),
        {-4: 2, -3: 2, -1: 1, 1: 3, 2: 4, 3: 7},
    ),
    "six_columns": (SIX_COLUMNS, {-10: 15, -3: 5, 4: 4, 5.5: 4.5, 7: 6, 10: 8, 11.5: 9.5}),
    "sawtooth": (
        SAWTOOTH,
        {-9: 7, -8: 6, -7.75: 6.75, -4: 3, 0: 0, 2: 6, 2.125: 6.375, 3: 5.5, 5: 3.5, 8: 9, 10: 7},
    ),
    "jumping": (JUMPING, {-0.75: -0.5, -0.25: 0, -0.001: 0.3735, 0: 0, 0.249: 0.3735, 0.25: 0.25}),
    "no_local_minimum": (one_row([-2, 6, -7], [1, -2, 7], 1), {1: -2}),
}


def by_enumeration(model, rhs):
    """A one-row equation's value: the best integer part, plus the best rate for what is left."""
    row, kinds = model.A.toarray()[0], model.integrality
    points = np.array(
        list(itertools.product(range(40 if kinds.sum() < 3 else 12), repeat=kinds.sum()))
    )
    left = rhs[:, None] - points @ row[kinds]
    rates, directions = model.c[~kinds] / np.abs(row[~kinds]), np.sign(row[~kinds])
    up, down = (rates[directions == sign].min(initial=1e30) for sign in (1, -1))
    return (points @ model.c[kinds] + np.abs(left) * np.where(left > 0, up, down)).min(axis=1)


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_functions_are_exact_on_a_fine_grid_and_at_their_jumps(name):
    model, values = PUBLISHED[name]
    V = value_function(model, -13, 13)
    assert (V.status, V.gap) == ("optimal", 0)
    assert [V(b) for b in values] == pytest.approx(list(values.values()), abs=1e-9)
    quarters = np.arange(-51, 52) / 4
    rhs = np.concatenate([np.arange(-832, 833) / 64, quarters - 2e-6, quarters + 2e-6])
    assert V(rhs) == pytest.approx(by_enumeration(model, rhs), abs=1e-9)


def test_the_sawtooth_has_exactly_the_published_minimal_right_hand_sides():
    V = value_function(SAWTOOTH, -13, 13)
    assert V.minimal_rhs.tolist() == [[-12], [-8], [-4], [0], [5], [6], [10], [11], [12]]
    assert (V.points @ [6, 5, -4] == V.minimal_rhs[:, 0]).all()
    assert V.region(V.minimal_rhs).tolist() == list(range(9))


def test_the_server_location_recourse_is_built_to_gap_zero():
    V = value_function(SERVER_LOCATION, 0, [60, 60, 1, 1, 1])
    assert (V.status, V.gap) == ("optimal", 0)
    capacities = np.arange(0, 61, 1.5)
    rhs = np.array(list(itertools.product(capacities, capacities, *[(0, 0.5, 1)] * 3)))
    expected = np.full(len(rhs), INF)
    for point in all_points(SERVER_LOCATION):
        excess = SERVER_LOCATION.A[:, :6] @ point - rhs
        cost = SERVER_LOCATION.c[:6] @ point + 100 * excess[:, :2].max(axis=1, initial=0)
        expected = np.minimum(expected, np.where(excess[:, 2:].any(axis=1), INF, cost))
    assert V(rhs) == pytest.approx(expected, abs=1e-9)


def test_a_bounded_continuous_variable_needs_a_point_that_is_not_best_at_its_own_rhs():
    model = one_row([1, 0, 10], [1, 1, 1], 1, bounds=(0, [1, 1, INF]))
    V = value_function(model, 0, 3)
    assert V([0, 1, 1.05, 2, 3]) == pytest.approx([0, 0, 0.5, 1, 11])
    assert V.points.tolist() == [[0], [1]]


def test_a_box_may_need_a_point_that_lies_outside_it():
    V = value_function(SAWTOOTH, 3, 4)
    assert V.minimal_rhs.tolist() == [[5]]
    assert V(3) == pytest.approx(5.5)


def test_a_linear_model_has_one_point_with_no_entries():
    model = Model([1, 3, 2], constraints=([[1, 1, -1]], 0, 0), bounds=(0, [2, 1, INF]))
    V = value_function(model, -2, 5)
    assert V.points.shape == (1, 0)
    assert V([-2, 0, 2, 3, 3.001]) == pytest.approx([4, 0, 2, 5, INF])


def test_unbounded_integers_leave_gaps_that_are_proven_infeasible():
    V = value_function(one_row([0, 0], [6, -10], 2), -5, 5, time_limit=60)
    assert (V.status, V.minimal_rhs.ravel().tolist()) == ("optimal", [-4, -2, 0, 2, 4])
    short_reach = one_row([0, 0, 1], [6, -10, 1], 2, bounds=([-INF, -INF, 0], [INF, INF, 0.5]))
    V = value_function(short_reach, -3, 3, time_limit=60)
    assert V.status == "optimal"
    assert V([-3, -2, -1.5, -1, 0.25, 2.5, 2.501]) == pytest.approx(
        [INF, 0, 0.5, INF, 0.25, 0.5, INF]
    )


def test_a_jump_at_the_end_of_the_box_is_found():
    model = Model([-1], constraints=([[0.1]], -INF, 0), integrality=1)
    assert value_function(model, 0, 0.3)([0.29999, 0.3]).tolist() == [-2, -3]
    assert value_function(model, 0.29999, 0.4)([0.29999, 0.3]).tolist() == [-2, -3]


def test_jumps_that_are_a_few_millionths_apart_are_told_apart():
    weights = np.pi + np.array([0, 3e-6, 6e-6])
    rows = ([weights, [1, 1, 1]], -INF, [0, 1])
    V = value_function(Model([-1, -2, -3], constraints=rows, integrality=1), [0, 1], [4, 1])
    assert V(np.column_stack([weights + 1e-6, np.ones(3)])).tolist() == [-1, -2, -3]


@pytest.mark.parametrize(
    ("price", "scale"), [(1e10 / 3, 1), (1, 1e6), (1, 1e9 / 7), (1e9 / 3, 1e11 / 7)]
)
def test_huge_costs_and_rows_keep_their_jumps(price, scale):
    model = one_row(price * JUMPING.c, scale * JUMPING.A.toarray()[0], 2)
    V, rhs = value_function(model, -2 * scale, 2 * scale), np.arange(-128, 129) / 64
    assert V.status == "optimal"
    assert V(scale * rhs) / price == pytest.approx(by_enumeration(JUMPING, rhs), abs=1e-9)


def test_a_huge_row_does_not_blur_the_jumps_of_a_small_one():
    model = Model([-1], constraints=([[1], [1e9]], -INF, 0), integrality=1)
    V = value_function(model, 0, [3, 1e11])
    assert V([[2 - 2e-6, 1e11], [2, 1e11], [2, 2e9 - 1]]).tolist() == [-1, -2, -1]


def test_a_big_m_does_not_leak():
    rows = ([[0, 1, 1], [-1e7, 1, 0]], [0, -INF], 0)
    model = Model([50, 1, 9], constraints=rows, integrality=[1, 0, 0], bounds=(0, [1, INF, INF]))
    V = value_function(model, 0, [10, 0])
    assert V([[1, 0], [6.25, 0], [10, 0]]) == pytest.approx([9, 56.25, 60])


def test_a_solution_just_outside_its_points_domain_still_meets_the_rows():
    V = value_function(JUMPING, -1, 1)
    for b in 0.25 - np.array([0, 1e-12, 1e-9, 1e-7, 5e-7, 6e-7, 1e-5]):
        assert_is_solution(JUMPING, V.solution(b), b, V(b))


def test_maximising_turns_values_over_and_keeps_the_constant():
    rows = ([[2, 3]], -INF, 0)
    V = value_function(
        Model([3, 5], constraints=rows, integrality=1, offset=1, maximize=True), -1, 6
    )
    assert V([-1, 0, 2, 3, 4, 5, 6]).tolist() == [-INF, 1, 4, 6, 7, 9, 11]


@pytest.mark.parametrize(
    "model",
    [
        one_row([1], [7], 1, bounds=(1, 2)),
        one_row([1, 1], [1, 1], 1, bounds=([0.2, 0], [0.8, 9])),
        one_row([1, -1], [7, 0], 1, bounds=([1, 0], INF)),
    ],
)
def test_a_model_that_is_feasible_nowhere_in_the_box_says_so(model):
    V = value_function(model, 0, 5)
    assert (V.status, len(V.points), V(2), V.region(2)) == ("infeasible", 0, INF, -1)


def test_an_unbounded_model_is_minus_infinity_just_where_it_is_feasible():
    V = value_function(one_row([-1, 0], [2, -2], 2), 0, 3)
    assert V.status == "unbounded"
    assert V([0, 1, 2, 3]).tolist() == [-INF, INF, -INF, INF]
    assert V.solution(2) is None


def test_a_box_of_one_point_holds_one_optimum():
    V = value_function(SAWTOOTH, 3, 3)
    assert (V(3), len(V.points)) == (pytest.approx(5.5), 1)


def test_many_fixed_rows_and_continuous_columns_cost_little():
    rng = np.random.default_rng(0)
    matrix = rng.integers(0, 6, (25, 40)) * (rng.random((25, 40)) < 0.4)
    model = Model(
        -rng.integers(1, 20, 40),
        constraints=(matrix, -INF, 30),
        integrality=np.arange(40) < 4,
        bounds=(0, 3),
    )
    V, z = value_function(model, [0, 0] + [30] * 23, 30), Highs(model)
    for b in np.column_stack([rng.uniform(0, 30, (15, 2)), np.full((15, 23), 30)]):
        assert V(b) == pytest.approx(z(b), abs=1e-6)


def test_a_function_survives_pickling():
    V = pickle.loads(pickle.dumps(value_function(SAWTOOTH, -13, 13)))
    assert V.solution(3) == pytest.approx([0, 1, 0, 0, 2 / 7])


def test_a_step_of_one_in_a_hundred_thousand_has_its_point():
    rows = ([[1, 2], [1, 1]], -np.inf, 0)
    either = Model([-1, -1.00001], constraints=rows, integrality=1, bounds=(0, 1))
    V = value_function(either, [0, 1], [3, 1])
    assert V([[1.5, 1], [2.5, 1]]) == pytest.approx([-1, -1.00001], abs=1e-9)
