"""Early stops, size limits, and bad arguments."""

import numpy as np
import pytest

from bbcore import Model, Status
from pybenders import InputError, value_function
from pybenders._value_function.construction import search
from pybenders._value_function.description import restriction
from pybenders._value_function.description.program import ConstructionError
from tests.test_pybenders.test_value_function.models import INF, SAWTOOTH, knapsack, one_row

GRID = np.linspace(-13, 13, 417)


@pytest.fixture(scope="module")
def exact():
    return value_function(SAWTOOTH, -13, 13)


def test_a_tolerance_stops_construction_with_a_gap_that_is_attained(exact):
    V = value_function(SAWTOOTH, -13, 13, tolerance=2)
    assert V.status == "optimal" and 0 < V.gap <= 2 < V.history[-2]
    assert len(V.points) < len(exact.points)
    assert (V(GRID) - exact(GRID)).max() == pytest.approx(V.gap, abs=1e-6)


def test_an_infinite_tolerance_still_covers_the_box():
    V = value_function(SAWTOOTH, -13, 13, tolerance=INF)
    assert V.status == "optimal" and V.gap < INF and np.isfinite(V(GRID)).all()


def test_a_knapsack_has_a_finite_gap_after_one_iteration():
    model = knapsack(40, 4)
    V = value_function(model, 0, 2000, tolerance=1e9)
    assert V.history == [-model.c.sum()]


def test_without_time_nothing_is_claimed():
    V = value_function(SAWTOOTH, -13, 13, time_limit=0)
    assert (V.status, V.gap, V.history, V(0)) == ("time_limit", INF, [INF], INF)


def test_ctrl_c_returns_what_has_been_built(monkeypatch, exact):
    describe_part, calls = restriction.Restriction.part, []

    def interrupted(self, point):
        calls.append(point)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return describe_part(self, point)

    monkeypatch.setattr(restriction.Restriction, "part", interrupted)
    V = value_function(SAWTOOTH, -13, 13)
    assert (V.status, len(V.points)) == ("interrupted", 3)
    assert 0 < (V(GRID) - exact(GRID)).max() <= V.gap + 1e-6 < INF


@pytest.mark.parametrize(
    ("limit", "size", "words"),
    [
        ("MOST_POINTS", 4, "4 points"),
        ("MOST_PLANES", 8, "8 pieces"),
        ("MOST_ZONE_SIDES", 6, "6 sides"),
    ],
)
def test_a_description_that_outgrows_a_limit_stops_with_its_gap_and_says_why(
    monkeypatch, exact, limit, size, words
):
    monkeypatch.setattr(search, limit, size)
    V = value_function(SAWTOOTH, -13, 13)
    assert V.status == "memory_limit" and words in repr(V)
    assert 0 < (V(GRID) - exact(GRID)).max() <= V.gap + 1e-6 < INF


@pytest.mark.parametrize(
    ("matrix", "words"),
    [(np.eye(40), "linear pieces"), (np.ones((40, 1)), "vertices")],
)
def test_too_many_rows_with_continuous_columns_stop_at_a_limit(matrix, words):
    V = value_function(Model(np.ones(matrix.shape[1]), constraints=(matrix, 0, INF)), -1, 1)
    assert (V.status, V.gap) == ("memory_limit", INF) and words in repr(V)


def test_searches_that_fail_are_narrowed_until_none_is_needed(monkeypatch):
    def failing(self, zone):
        raise ConstructionError(Status.NUMERICAL_ERROR, "it failed")

    expected = value_function(knapsack(5, 2), 0, 60)
    monkeypatch.setattr(search.Separation, "peak", failing)
    V, rhs = value_function(knapsack(5, 2), 0, 60), np.indices((61, 61)).reshape(2, -1).T
    assert V.status == "optimal" and (V(rhs) == expected(rhs)).all()
    V = value_function(one_row([1, 1], [np.pi, -1], 2), 0, 1)
    assert (V.status, V.gap) == ("numerical_error", INF)


def test_many_rows_without_continuous_columns_are_no_obstacle():
    model = knapsack(3, 40)
    V = value_function(model, 0, 90)
    assert (V.status, len(V.points)) == ("optimal", 8)
    assert V(model.A @ [1, 0, 1]) == model.c @ [1, 0, 1]


def test_one_right_hand_side_gives_a_number_and_many_give_an_array(exact):
    assert isinstance(exact(3), float) and isinstance(exact([3]), float)
    assert isinstance(exact.region(3), int)
    assert exact([3, 5]).shape == exact([[3], [5]]).shape == exact.region([3, 5]).shape == (2,)
    assert exact(np.empty((0, 1))).shape == (0,)
    assert [x.shape for x in exact.solution([3, 5])] == [(5,), (5,)]


@pytest.mark.parametrize("b", [13.001, [0, -14], np.nan, INF, [[1, 2]], "three", None])
def test_a_right_hand_side_that_is_not_in_the_box_is_refused(exact, b):
    for ask in (exact, exact.region, exact.solution):
        with pytest.raises(InputError, match=r"^b "):
            ask(b)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"model": "model.mps"}, "model must be"),
        ({"lower": 2}, "lower is above upper in row 0"),
        ({"lower": -INF}, "lower must be finite"),
        ({"upper": np.nan}, "upper contains NaN"),
        ({"upper": [1, 2]}, "upper must be one number or 1"),
        ({"tolerance": -1}, "tolerance"),
        ({"tolerance": np.nan}, "tolerance"),
        ({"time_limit": "soon"}, "time_limit"),
    ],
)
def test_a_bad_argument_is_named(arguments, words):
    with pytest.raises(InputError, match=words):
        value_function(**{"model": SAWTOOTH, "lower": 0, "upper": 1} | arguments)
