"""The cost of a given decision."""

import math

import numpy as np
import pytest

from bbcore import Model
from pybenders import InputError, Problem, Scenario, evaluate, solve
from tests.seeds import seeds
from tests.test_pybenders import oracle
from tests.test_pybenders.random_problems import random_problem

LATE = Model([3, 0], constraints=([[1, 0]], 0, np.inf), bounds=(0, [5, np.inf]), offset=1)


@pytest.mark.parametrize("seed", seeds(20))
def test_costs_agree_with_the_oracle_and_each_y_achieves_its_cost(seed):
    problem = random_problem(seed)
    x = solve(problem, method="extensive").x
    if x is None:
        pytest.skip("the problem has no solution")
    evaluation = evaluate(problem, x)
    assert evaluation.objective == pytest.approx(oracle.cost_of(problem, x), abs=1e-6)
    for scenario, cost, y in zip(problem.scenarios, evaluation.costs, evaluation.y, strict=True):
        model, _, _, technology, shift = oracle.scenario_data(problem, scenario)
        activity = model.A @ y + technology @ x - shift
        assert (activity >= model.row_lower - 1e-6).all()
        assert (activity <= model.row_upper + 1e-6).all()
        prices = model.c if scenario.cost is None else scenario.cost
        assert prices @ y + model.offset == pytest.approx(cost, abs=1e-6)


def test_many_scenarios_keep_their_order():
    demands = np.random.default_rng(0).uniform(0, 5, 30_000)
    problem = Problem(Model([1]), LATE, [[1]], [Scenario(1 / 30_000, rhs=[d]) for d in demands])
    assert evaluate(problem, [2]).costs == pytest.approx(1 + 3 * np.maximum(demands - 2, 0))


def test_an_infeasible_scenario_costs_infinity_even_at_probability_zero():
    problem = Problem(Model([1]), LATE, [[1]], [Scenario(1, rhs=[4]), Scenario(0, rhs=[9])])
    evaluation = evaluate(problem, [2])
    assert (evaluation.objective, *evaluation.costs) == (math.inf, 7, math.inf)
    assert np.isnan(evaluation.y[1]).all()


@pytest.mark.parametrize(("probability", "objective"), [(0.0, 9.0), (0.5, -math.inf)])
def test_an_unbounded_scenario_counts_only_if_it_can_happen(probability, objective):
    scenarios = [Scenario(1 - probability, rhs=[4]), Scenario(probability, cost=[3, -1])]
    evaluation = evaluate(Problem(Model([1]), LATE, [[1]], scenarios), [2])
    assert (evaluation.objective, evaluation.costs[1]) == (objective, -math.inf)


def test_scenarios_of_different_shapes_get_solutions_of_their_own_length():
    narrow = Model([2], constraints=([[1]], 6, np.inf))
    scenarios = [Scenario(0.5, rhs=[4]), Scenario(0.5, recourse=narrow)]
    evaluation = evaluate(Problem(Model([1]), LATE, [[1]], scenarios), [2])
    assert [len(y) for y in evaluation.y] == [2, 1]
    assert evaluation.objective == pytest.approx(2 + 0.5 * 7 + 0.5 * 8)


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ([1], r"shape \(2,\)"),
        ([1, math.nan], "NaN"),
        ([-1, 0], "column 'buy' is -1"),
        ([0.5, 0], "column 'buy' is 0.5, not a whole number"),
        ([2, 2], "row 'budget' is 4"),
    ],
)
def test_a_decision_that_breaks_the_first_stage_is_refused(x, message):
    first = Model(
        [1, 1],
        constraints=([[1, 1]], 0, 3),
        integrality=[1, 0],
        column_names=["buy", "rent"],
        row_names=["budget"],
    )
    with pytest.raises(InputError, match=message):
        evaluate(Problem(first, LATE, [[1, 1]], [Scenario(1.0)]), x)


@pytest.mark.parametrize("seed", seeds(20))
def test_a_price_lies_between_the_rates_on_its_two_sides(seed):
    problem, step = random_problem(seed), 1e-3
    x = solve(problem, method="extensive").x
    if x is None:
        pytest.skip("the problem has no solution")
    evaluation, sign = evaluate(problem, x), oracle.sense(problem)
    for scenario, y, prices in zip(problem.scenarios, evaluation.y, evaluation.prices, strict=True):
        model, _, _, technology, shift = oracle.scenario_data(problem, scenario)
        cost = sign * (model.c if scenario.cost is None else scenario.cost)
        bounds = [np.where(model.integrality, y, side) for side in (model.lower, model.upper)]
        for move in step * np.vstack([np.eye(prices.size), -np.eye(prices.size)]):
            program, moved = oracle.Program(), shift - technology @ x + move
            columns = program.add_columns(Model(cost, bounds=tuple(bounds)), cost)
            sides = model.row_lower + moved, model.row_upper + moved
            program.add_rows(columns, model.A.toarray(), *sides)
            assert program.minimum() >= cost @ y + sign * prices @ move - 1e-7


@pytest.mark.parametrize("sign", [1, -1])
def test_prices_hold_the_integers_fixed_and_are_missing_where_there_is_no_solution(sign):
    # Up to one crate of 10 at 12, and up to 4 loose units at 2.
    late = {"constraints": ([[10, 1]], 0, np.inf), "integrality": [1, 0], "bounds": (0, [1, 4])}
    recourse = Model(sign * np.array([12, 2]), maximize=sign < 0, **late)
    two_rows = Model([sign], constraints=([[1], [1]], [3, 1], np.inf), maximize=sign < 0)
    scenarios = [Scenario(0.2, rhs=[demand]) for demand in (3, 8, 13, 20)]
    scenarios.append(Scenario(0.2, recourse=two_rows, technology=[[0], [0]]))
    evaluation = evaluate(
        Problem(Model([sign], maximize=sign < 0), recourse, [[1]], scenarios), [1]
    )
    for found, right in zip(evaluation.prices, [[2], [0], [2], [np.nan], [1, 0]], strict=True):
        np.testing.assert_array_equal(found, sign * np.array(right))
