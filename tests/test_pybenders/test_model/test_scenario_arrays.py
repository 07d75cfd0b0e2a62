"""Scenarios given in arrays."""

import pickle
from math import inf, nan

import numpy as np
import pytest

from bbcore import Model
from pybenders import InputError, Problem, Scenario, Scenarios, read_smps, solve, write_smps
from tests.seeds import seeds
from tests.test_pybenders import oracle
from tests.test_pybenders.test_formats.files import scenarios

FIRST = Model([1, 2], integrality=[1, 0], bounds=(0, 6))
LATE = Model([3, 4, 9], constraints=([[2, 0, 1], [0, 1, 1]], 1, inf), integrality=[1, 0, 0])
ONE_ROW = Model([3], constraints=([[1]], 0, inf))


@pytest.mark.parametrize("seed", seeds(8))
def test_arrays_state_the_same_problem_as_a_list(seed, tmp_path):
    rng = np.random.default_rng(seed)
    chances, names = rng.dirichlet(np.ones(4)), list("abcd")
    rhs = rng.integers(0, 9, (4, 2)) * [1, seed % 2] if seed % 4 != 2 else None
    cost = rng.integers(1, 9, (4, 3)) if seed % 4 > 1 else None
    problem = Problem(FIRST, LATE, np.eye(2), Scenarios(chances, rhs=rhs, cost=cost, names=names))
    parts = zip(chances, *([None] * 4 if one is None else one for one in (rhs, cost)), strict=True)
    listed = Problem(FIRST, LATE, np.eye(2), [Scenario(p, rhs=b, cost=c) for p, b, c in parts])
    write_smps(problem, tmp_path / "a")
    for same in (problem, pickle.loads(pickle.dumps(problem)), read_smps(tmp_path / "a")):
        assert scenarios(same) == scenarios(listed)
        assert [scenario.name for scenario in same.scenarios] == names
    oracle.check_result(listed, solve(problem, gap=0))


def test_a_million_scenarios_make_no_object_each(monkeypatch):
    made, check = [], Scenario.__post_init__
    monkeypatch.setattr(Scenario, "__post_init__", lambda one: made.append(check(one)))
    demands = np.arange(1_000_000) % 10
    given = Scenarios(rhs=demands)
    problem = Problem(Model([1]), ONE_ROW, [[1]], given)
    # A newsvendor orders the 2/3 quantile.
    assert solve(problem).objective == pytest.approx(6 + 3 * (1 + 2 + 3) / 10)
    assert problem.scenarios is given and len(made) < 10


def test_it_is_an_immutable_sequence_with_its_own_data():
    rhs = np.array([[1.0], [2.0], [3.0]])
    given = Scenarios(rhs=rhs)
    rhs[:] = 0
    assert [one.rhs[0] for one in (*given, given[-1], *given[::2])] == [1, 2, 3, 3, 1, 3]
    assert given[0].probability == 1 / 3 and given[0].cost is given[0].name is None
    with pytest.raises(IndexError):
        given[3]
    with pytest.raises(ValueError, match="read-only"):
        given.rhs[0] = 5
    with pytest.raises(AttributeError):
        given.rhs = rhs


def test_a_doubtful_sum_warns():
    with pytest.warns(UserWarning, match="sum to 3"):
        Problem(Model([1]), ONE_ROW, [[1]], Scenarios([1, 2], rhs=[4, 5]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "give rhs"),
        ({"rhs": np.empty((0, 2))}, "rhs is empty"),
        ({"rhs": 3}, "one row per scenario"),
        ({"rhs": [[1, 2], [3]]}, "rhs must be an array"),
        ({"rhs": [[1, nan]]}, "rhs contains NaN"),
        ({"cost": [[1, 2, inf]]}, "cost must be finite"),
        ({"rhs": np.ones((2, 5))}, r"rhs must have shape \(2, 2\)"),
        ({"cost": [1, 2, 3]}, r"cost must have shape \(3, 3\)"),
        ({"probability": [1], "rhs": np.ones((2, 2))}, "for 1 scenarios, but rhs for 2"),
        ({"probability": [2, -1]}, r"probability\[1\]"),
        ({"probability": np.ones((2, 2))}, "one number per scenario"),
        ({"rhs": np.ones((2, 2)), "names": "ab"}, "names must be a sequence"),
    ],
)
def test_bad_arrays_are_refused_by_name(arguments, message):
    with pytest.raises(InputError, match=message):
        Problem(FIRST, LATE, np.eye(2), Scenarios(**arguments))
