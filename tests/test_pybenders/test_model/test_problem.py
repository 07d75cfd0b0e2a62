"""Problem and Scenario."""

import pickle
from math import inf, nan

import numpy as np
import pytest
from scipy import sparse

from bbcore import Model
from pybenders import InputError, Problem, Scenario
from pybenders._model import limits, tabulate
from pybenders._model.problem import count_text
from tests.seeds import seeds
from tests.test_pybenders.test_formats.files import scenarios
from tests.test_pybenders.test_formats.test_writing import random_problem

pytestmark = pytest.mark.filterwarnings("error")


def recourse(**changes):
    arguments = {"constraints": ([[1, 2], [0, 3]], [4, -inf], [inf, 5]), "integrality": [1, 0]}
    return Model([6, 7], **arguments | changes)


def problem(*listed, **changes):
    arguments = {"first": Model([1]), "recourse": recourse(), "technology": [[8], [0]]}
    return Problem(**arguments | {"scenarios": listed or [Scenario(1)]} | changes)


def test_a_problem_gives_its_arguments_back():
    first, model, listed = Model([1]), recourse(), [Scenario(0.5, name="a"), Scenario(0.5)]
    made = Problem(first, model, sparse.coo_matrix([[8], [0]]), iter(listed))
    assert (made.first, made.recourse, list(made.scenarios)) == (first, model, listed)
    assert made.technology.toarray().tolist() == [[8], [0]]


def test_a_problem_is_immutable_and_owns_its_data():
    rhs, technology = np.array([1.0, 2.0]), np.array([[8.0], [0.0]])
    made = problem(Scenario(1, rhs=rhs), technology=technology)
    rhs[:] = technology[:] = made.technology.data[:] = -1
    assert scenarios(made)[0]["rows"] == [(1, inf), (-inf, 2)]
    assert scenarios(made)[0]["T"] == [[8], [0]]
    with pytest.raises(AttributeError):
        made.first = Model([2])
    with pytest.raises(AttributeError):
        made.scenarios[0].probability = 0.5
    with pytest.raises(ValueError, match="read-only"):
        made.scenarios[0].rhs[0] = 3


def test_rhs_and_cost_default_to_those_of_the_scenarios_own_model():
    own = Model([-1, -2], constraints=([[1, 2], [0, 3]], [1, 2], [3, 2]), offset=9)
    table = problem(Scenario(0.5, recourse=own), Scenario(0.5, recourse=own, rhs=[10, 20]))._table
    assert table.model_of(0).row_lower.tolist() == [1, 2]
    assert table.model_of(1).row_lower.tolist() == [8, 20]
    assert table.model_of(1).row_upper.tolist() == [10, 20]
    assert (table.model_of(1).c.tolist(), table.model_of(1).offset) == ([-1, -2], 9)


@pytest.mark.parametrize("stack_size", [1, 1000])
def test_equal_data_in_different_objects_does_not_vary(monkeypatch, stack_size):
    monkeypatch.setattr(tabulate, "_STACK_SIZE", stack_size)
    copies = [
        Scenario(0.25, recourse=recourse(), cost=[6, 7], technology=[[8], [0]], rhs=[4, side])
        for side in (1, 1, 2)
    ]
    made = problem(*copies, Scenario(0.25))
    assert made._random_counts() == {"rhs": 1}
    assert made._table.rhs.values.tolist() == [[1], [1], [2], [5]]


@pytest.mark.parametrize("seed", seeds(60))
def test_the_table_holds_exactly_the_scenarios_given(seed):
    made = random_problem(np.random.default_rng(seed))
    tabled = Problem._from_table(made.first, made.recourse, made.technology, made._table)
    assert scenarios(tabled) == scenarios(made)
    assert scenarios(pickle.loads(pickle.dumps(made))) == scenarios(made)
    assert scenarios(pickle.loads(pickle.dumps(tabled))) == scenarios(made)


def test_scenarios_of_other_shapes_are_padded_and_sampled_unpadded():
    small = Model([2], constraints=([[3]], 1, 1))
    made = problem(Scenario(0.5, recourse=small, technology=[[4]]), Scenario(0.5))
    padded = made._table.model_of(0)
    assert (padded.row_lower.tolist(), padded.row_upper.tolist()) == ([1, -inf], [1, inf])
    assert padded.upper.tolist() == [inf, 0]
    assert made._scenario_columns.tolist() == [1, 2]
    sample = made.sample(2, seed=0)
    assert sorted(sample._scenario_columns.tolist()) == [1, 2]
    assert all(one in scenarios(made) for one in scenarios(sample))


def test_the_standard_form_of_a_maximisation_negates_costs_and_constants():
    model = recourse(maximize=True, offset=2)
    both = [Scenario(0.5), Scenario(0.5, cost=[1, 7])]
    made = Problem(Model([1], maximize=True, offset=3), model, [[8], [0]], both)
    form = made._standard_form()
    assert (form.first.c.tolist(), form.first.offset, form.first.maximize) == ([-1], -3, False)
    assert form.table.cost.of(slice(None)).tolist() == [[-6, -7], [-1, -7]]
    assert form.table.offset.of(1).tolist() == [-2]
    assert made._table.cost.of(1).tolist() == [1, 7]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"probability": -0.1}, "probability must be finite and not negative"),
        ({"probability": nan}, "probability.*NaN"),
        ({"probability": inf}, "probability must be finite"),
        ({"probability": "0.5"}, "probability must be"),
        ({"probability": None}, "probability.*None"),
        ({"probability": [0.5, 0.5]}, "probability must be one number"),
        ({"rhs": [1, nan], "name": "wet"}, "Scenario 'wet': rhs contains NaN"),
        ({"rhs": [[1, 2], [3, 4]]}, r"rhs must have one dimension, not shape \(2, 2\)"),
        ({"cost": [1, inf]}, "cost must be finite"),
        ({"technology": [[nan]]}, "technology contains NaN"),
        ({"technology": sparse.csr_array([[nan]])}, "technology.*NaN"),
        ({"recourse": [[1]]}, "recourse must be a bbcore.Model, not list"),
    ],
)
def test_a_bad_scenario_names_the_argument(arguments, message):
    with pytest.raises(InputError, match=message):
        Scenario(**{"probability": 1} | arguments)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"first": None}, "first must be a bbcore.Model"),
        ({"recourse": recourse(maximize=True)}, "first minimises but recourse maximises"),
        ({"technology": [[8, 0]]}, r"technology must have shape \(2, 1\).*not \(1, 2\)"),
        ({"technology": [[nan], [0]]}, "technology contains NaN"),
        ({"scenarios": []}, "at least one"),
        ({"scenarios": Scenario(1)}, "must be a list of Scenario"),
        ({"scenarios": [Scenario(1), 0.5]}, r"scenarios\[1\] must be a Scenario, not float"),
        ({"scenarios": [Scenario(1, rhs=[1], name="a")]}, r"\[0\] \('a'\): rhs .* \(2,\)"),
        ({"scenarios": [Scenario(1, cost=[1, 2, 3])]}, r"cost must have shape \(2,\)"),
        ({"scenarios": [Scenario(1, technology=[[1]])]}, r"technology must have shape \(2, 1\)"),
        ({"scenarios": [Scenario(1, recourse=Model([1]))]}, r"technology must have shape \(0, 1\)"),
        ({"scenarios": [Scenario(1, recourse=recourse(maximize=True))]}, "sense"),
    ],
)
def test_a_bad_problem_names_the_argument(changes, message):
    with pytest.raises(InputError, match=message):
        problem(**changes)


def test_a_doubtful_sum_of_probabilities_warns_and_is_kept():
    problem(Scenario(0.3333), Scenario(0.3333), Scenario(0.3333), Scenario(0))
    with pytest.warns(UserWarning, match="sum to 0.9, not 1"):
        made = problem(Scenario(0.5), Scenario(0.4))
    assert made._table.probability.tolist() == [0.5, 0.4]


def test_a_range_too_wide_for_its_lower_side_warns_or_is_refused():
    def ranged(lower, upper):
        return recourse(constraints=(np.eye(2), [0, lower], [inf, upper]))

    problem(recourse=ranged(0.1, 1e9))
    problem(recourse=ranged(-1e19, 0.1))
    with pytest.warns(UserWarning, match="row 1 runs from 3 to 1e.15"):
        problem(recourse=ranged(3, 1e15))
    with pytest.raises(InputError, match=r"row 1 runs from 3 to 1e.19.*split the row"):
        problem(Scenario(1, recourse=ranged(3, 1e19)))


def test_a_sample_follows_the_probabilities_and_its_seed():
    made = problem(*(Scenario(weight, rhs=[side, 0]) for side, weight in enumerate([0.2, 0, 0.8])))
    table = made.sample(20_000, seed=5)._table
    assert (table.probability == 1 / 20_000).all()
    counts = np.bincount(table.rhs.values[:, 0].astype(int))
    assert counts / 20_000 == pytest.approx([0.2, 0, 0.8], abs=0.01)
    assert counts[1] == 0
    again = made.sample(20_000, seed=np.random.default_rng(5))._table
    assert (again.rhs.values == table.rhs.values).all()
    assert (made.sample(20_000, seed=6)._table.rhs.values != table.rhs.values).any()


def test_listed_scenarios_are_a_sequence():
    listed = problem().sample(3).scenarios
    assert len(listed) == len(list(listed)) == len(listed[::-1]) == 3
    assert listed[-1].rhs.tolist() == [4, 5]
    with pytest.raises(IndexError):
        listed[3]


@pytest.mark.parametrize("n", [0, -1, 2.0, True, "3", None, limits.MAX_SCENARIOS + 1, 10**30])
def test_a_bad_sample_size_is_refused(n):
    with pytest.raises(InputError, match="samples"):
        problem().sample(n)


@pytest.mark.parametrize("seed", [-1, 0.5, "a"])
def test_a_bad_seed_is_refused(seed):
    with pytest.raises(InputError, match="seed"):
        problem().sample(1, seed=seed)


def test_counts_beyond_a_float_are_printed():
    assert count_text(1_000_000) == "1,000,000"
    assert count_text(3 * 10**9000) == "about 3.0e9000"
