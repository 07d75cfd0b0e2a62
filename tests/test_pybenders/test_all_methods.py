"""Every method, with each of its options, against an oracle that shares no code with them.

Random problems are solved in the debug mode, so that an invalid step fails whatever the answer.
"""

import itertools
import math
from functools import cache

import numpy as np
import pytest

from bbcore import Model, Status
from pybenders import Problem, Scenario, solve
from pybenders._model.errors import Unsuitable
from tests.seeds import seeds
from tests.test_pybenders import oracle
from tests.test_pybenders.random_problems import FAMILIES, random_problem
from tests.test_pybenders.thesis_examples import EXAMPLES, grid_problem

MASTERS = ("benders", "benders-milp")
METHODS = ("auto", "extensive", *MASTERS)
WARM_STARTS = ("none", "scenario", "shared", "auto")
# Only where a first-stage variable has no bound may a Benders method decline a problem.
OPEN_FAMILIES = ("open_first", "often_unbounded")


@cache
def solved(seed, family):
    problem = random_problem(seed, family)
    return problem, *oracle.solution(problem)


def options_for(method, seed):
    """Consecutive seeds go through every warm start; the other options are drawn."""
    if method not in MASTERS:
        return {}
    generator = np.random.default_rng(seed)
    return {
        "warm_start": WARM_STARTS[seed % 4],
        "groups": (None, None, 1, 2)[generator.integers(4)],
        "recourse_node_limit": (None, None, 1, 3)[generator.integers(4)],
    }


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", seeds(4))
@pytest.mark.parametrize("family", FAMILIES)
def test_status_value_decision_and_bounds_are_right(family, seed, method):
    (problem, best, x), gap = solved(seed, family), (0.0, 0.0, 1e-4)[seed % 3]
    try:
        with oracle.debug_mode(best, x):
            result = solve(problem, method=method, gap=gap, threads=1, **options_for(method, seed))
    except Unsuitable as refusal:
        assert method in MASTERS and family in OPEN_FAMILIES, refusal
        return
    oracle.check_result(problem, result, gap, best)
    assert result.method == method or method == "auto"


@pytest.mark.parametrize("method", MASTERS)
@pytest.mark.parametrize(("name", "warm_start"), list(zip(EXAMPLES, itertools.cycle(WARM_STARTS))))
def test_the_examples_of_the_thesis_come_out(name, warm_start, method):
    problem, optimum, x = EXAMPLES[name]
    result = solve(problem, method=method, warm_start=warm_start, gap=0)
    assert result.status == Status.OPTIMAL
    assert result.objective == pytest.approx(optimum, abs=2e-6)
    assert x is None or result.x == pytest.approx(x, abs=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_stop_keeps_the_best_solution_and_a_valid_bound(method):
    problem, optimum, _ = EXAMPLES["grid_of_9"]
    result = solve(problem, method=method, gap=0, callback=lambda now: now.objective < math.inf)
    assert result.status in (Status.INTERRUPTED, Status.OPTIMAL)
    assert result.bound <= optimum + 1e-6
    assert oracle.cost_of(problem, result.x) <= result.objective + 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_no_time_at_all_is_a_time_limit(method):
    result = solve(grid_problem(15, 1), method=method, time_limit=0)
    assert (result.status, result.x, result.gap) == (Status.TIME_LIMIT, None, math.inf)
    assert result.bound <= EXAMPLES["grid_of_121"][1]


def even_problem(first):
    """The recourse is feasible only for an even decision, though its relaxation always is."""
    recourse = Model([0], constraints=([[2]], 0, 0), integrality=1, bounds=(0, 9))
    return Problem(first, recourse, [[-1]], [Scenario(1.0)])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("integrality", [0, 1])
def test_points_that_only_integrality_makes_infeasible_are_left_out(method, integrality):
    result = solve(even_problem(Model([-1], integrality=integrality, bounds=(0, 5))), method=method)
    assert result.status == Status.OPTIMAL
    assert result.x == pytest.approx([4], abs=1e-8)
    nothing_even = Model([-1], integrality=integrality, bounds=(2.5, 3.5))
    assert solve(even_problem(nothing_even), method=method).status == Status.INFEASIBLE


@pytest.mark.parametrize("method", METHODS)
def test_a_scenario_of_probability_zero_costs_nothing_but_must_be_feasible(method):
    recourse = Model(
        [1, 0], constraints=([[1, 0]], 0, np.inf), bounds=(0, [2, np.inf]), integrality=1
    )
    scenarios = [Scenario(1.0, rhs=[1]), Scenario(0.0, rhs=[5], cost=[1, -1])]
    result = solve(Problem(Model([2], bounds=(0, 9)), recourse, [[1]], scenarios), method=method)
    assert result.status == Status.OPTIMAL
    assert result.objective == pytest.approx(6, rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("price", "optimum"), [(3.0, -3.0), (0.5, -math.inf)])
def test_only_the_recourse_may_bound_the_first_stage(method, price, optimum):
    recourse = Model([price], constraints=([[1]], 0, np.inf))
    scenarios = [Scenario(0.5, rhs=[-3]), Scenario(0.5, rhs=[-8])]
    problem = Problem(Model([-1]), recourse, [[-1]], scenarios)
    oracle.check_result(problem, solve(problem, method=method, gap=0), best=optimum)
