"""Objects that release 0.1.0 pickled still load and work. Never write the file again.

The problem is the README's: up to 9 vans at 30, each good for 4 loads, and later trucks for 7
loads at 80, with a demand of 12, 20, 24 or 35. Some variants price trucks at 70 or 90.
"""

import copy
import dataclasses
import math
import pickle
from pathlib import Path

import pytest

import pybenders
from pybenders import InputError, Problem, evaluate, read_smps, solve, write_smps
from tests.test_pybenders.test_formats.files import scenarios

DEMANDS = [12, 20, 24, 35]


def cost(vans, demands=DEMANDS, load=4, price=80):
    trucks = [math.ceil(max(demand - load * vans, 0) / 7) for demand in demands]
    return 30 * vans + price * sum(trucks) / len(trucks)


def optimum(**changes):
    return pytest.approx(min(cost(vans, **changes) for vans in range(10)))


@pytest.fixture
def saved():
    return pickle.loads((Path(__file__).with_name("saved") / "objects-1.pickle").read_bytes())


@pytest.mark.parametrize("kind", ["from_arrays", "from_smps", "from_pyomo", "of_independent_parts"])
def test_a_listed_problem_is_solved_evaluated_sampled_and_written(saved, kind, tmp_path):
    problem = saved[f"problem_{kind}"]
    assert sorted({one["rows"][0][0] for one in scenarios(problem)}) == DEMANDS
    assert problem.first.column_names == ("vans",) and "scenarios" in repr(problem)
    assert evaluate(problem, [2]).objective == pytest.approx(cost(2))
    assert len(problem.sample(3, seed=0).scenarios) == 3
    write_smps(problem, tmp_path / "again")
    for same in (problem, pickle.loads(pickle.dumps(problem)), read_smps(tmp_path / "again")):
        assert solve(same).objective == optimum()


def test_an_unlisted_problem_is_sampled_and_written(saved, tmp_path):
    problem = saved["problem_unlisted"]
    with pytest.raises(InputError, match="continuous"):
        solve(problem)
    write_smps(problem, tmp_path / "again")
    for same in (problem, read_smps(tmp_path / "again")):
        drawn = same.sample(50, seed=0).scenarios
        assert all(12 <= scenario.rhs[0] <= 35 for scenario in drawn)
        assert {scenario.cost[0] for scenario in drawn} == {70, 90}


def test_a_sample_and_scenarios_are_solved(saved):
    sample, old = saved["sample"], saved["problem_from_arrays"]
    assert solve(sample).objective == optimum(demands=[one.rhs[0] for one in sample.scenarios])
    stages = old.first, old.recourse, old.technology
    assert solve(Problem(*stages, saved["scenarios"])).objective == optimum()
    alone = Problem(*stages, [saved["scenario"]])
    assert solve(alone).objective == optimum(demands=[24], load=5, price=75)


@pytest.mark.parametrize(
    "name",
    ["result", "infeasible_result", "progress", "evaluation", "analysis", "estimate", "step"],
)
def test_an_outcome_has_every_attribute_of_a_new_one(saved, name):
    outcome = saved[name]
    fields = dataclasses.asdict(outcome)
    for same in (copy.deepcopy(outcome), pickle.loads(pickle.dumps(outcome))):
        assert repr(same) == repr(outcome) and dataclasses.asdict(same).keys() == fields.keys()


def test_outcomes_keep_their_values(saved):
    result, evaluation = saved["result"], saved["evaluation"]
    assert (result.status, result.objective, result.x.tolist()) == ("optimal", cost(6), [6])
    assert result.history[-1] == saved["progress"] and saved["progress"].bound == optimum()
    assert saved["infeasible_result"].status == "infeasible"
    assert evaluation.objective == cost(6) and evaluation.y.tolist() == [[0], [0], [0], [2]]
    assert saved["analysis"].optimum == optimum()
    assert saved["estimate"].lower[0] < cost(6) < saved["estimate"].upper[1]


def test_outcomes_answer_what_was_added_since(saved):
    assert saved["result"].conflict == saved["infeasible_result"].conflict == ()
    assert saved["evaluation"].prices is None
    pytest.importorskip("matplotlib")
    assert [bar.get_height() for bar in saved["evaluation"].plot().axes[0].patches] == [0.75, 0.25]


def test_errors_are_still_input_errors(saved):
    for name, word in (("input_error", "no such file"), ("refusal", "value-function")):
        with pytest.raises(InputError, match=word):
            raise saved[name]


def test_functions_are_todays(saved):
    assert all(getattr(pybenders, one.__name__) is one for one in saved["functions"])
