"""A blend of expected cost and CVaR, under each method that takes it."""

import math

import numpy as np
import pytest

from bbcore import Model
from pybenders import CVaR, InputError, Problem, Scenario, Scenarios, evaluate, saa, solve
from tests.seeds import seeds
from tests.test_pybenders import risk_oracle
from tests.test_pybenders.random_problems import FAMILIES, random_problem

METHODS = ["benders", "extensive"]
RISKS = [CVaR(0.5), CVaR(0.9, 0.5), CVaR(0.75, 0.2), CVaR(0.3, 1), CVaR(0, 0.5), CVaR(0.99, 0.9)]


def vans(chances, demands, sign=1, whole_trucks=True):
    """Buy vans at 30 for 4 loads each, and later hire trucks at 80 for 7."""
    sense = {"maximize": sign < 0, "offset": 5 * sign}
    first = Model([30 * sign], integrality=1, bounds=(0, 9), **sense)
    trucks = Model([80 * sign], constraints=([[7]], 0, math.inf), integrality=whole_trucks, **sense)
    return Problem(first, trucks, [[4]], Scenarios(chances, rhs=demands))


@pytest.mark.filterwarnings("ignore:the probabilities")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("chances", "demands", "risk"),
    [
        pytest.param([0.25] * 4, [12, 20, 24, 45], CVaR(0.75, 0.5), id="the tail is one scenario"),
        pytest.param([0.2] * 5, [30, 3, 30, 29, 3], CVaR(0.7, 0.3), id="ties"),
        pytest.param([0.6, 0.3, 0.07, 0.03], [5, 13, 27, 44], CVaR(0.8, 0.6), id="unequal"),
        pytest.param([0.9, 0, 0.1], [5, 60, 22], CVaR(0.95), id="the worst cannot happen"),
        pytest.param([0.5, 0.1, 0.1], [5, 31, 22], CVaR(0.8, 0.3), id="a sum below 1"),
    ],
)
def test_the_optimum_is_that_of_enumeration(method, sign, chances, demands, risk):
    problem = vans(chances, demands, sign, whole_trucks=len(demands) > 3)
    best = risk_oracle.by_enumeration(problem, risk)
    result = solve(problem, method=method, risk=risk, gap=0)
    risk_oracle.check_result(problem, risk, result, best)
    assert evaluate(problem, result.x, risk=risk).objective == pytest.approx(best)
    assert result.method == method and abs(best - solve(problem).objective) > 1


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", seeds(2))
def test_random_problems_come_out(family, seed):
    problem, risk = random_problem(seed, family), RISKS[(seed + len(family)) % len(RISKS)]
    best = risk_oracle.optimum(problem, risk)
    for method in METHODS:
        result = solve(problem, method=method, risk=risk, gap=0, threads=1)
        risk_oracle.check_result(problem, risk, result, best)


def test_an_unbounded_scenario_outside_the_tail_does_not_count_at_weight_one():
    late = Model([3, 0], constraints=([[1, 0]], 0, math.inf))
    scenarios = [Scenario(0.5, rhs=[4]), Scenario(0.5, rhs=[2], cost=[3, -1])]
    problem = Problem(Model([1]), late, [[1]], scenarios)
    assert solve(problem, risk=CVaR(0.5)).objective == pytest.approx(4)
    assert evaluate(problem, [1], risk=CVaR(0.5)).objective == pytest.approx(10)
    for risk in (CVaR(0.4), CVaR(0.5, 0.9)):
        assert solve(problem, risk=risk).status == "unbounded"
        assert evaluate(problem, [1], risk=risk).objective == -math.inf


@pytest.mark.parametrize("sign", [1, -1])
def test_sampling_brackets_the_optimum(sign):
    problem, risk = vans(None, np.arange(5, 45), sign), CVaR(0.8, 0.5)
    demands = np.arange(5, 45)
    costs = [10 + 30 * x + 80 * np.ceil((demands - 4 * x).clip(0) / 7) for x in range(10)]
    best = min(risk_oracle.blend(risk, [1 / 40] * 40, list(row)) for row in costs)
    estimate = saa(problem, samples=60, batches=5, evaluation_samples=3000, seed=0, risk=risk)
    assert estimate.lower[0] < sign * best < estimate.upper[1]
    own = estimate.upper if sign > 0 else estimate.lower
    assert own == pytest.approx((sign * best, sign * best), rel=0.03)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: CVaR(95), "level must be"),
        (lambda: CVaR(1), "level must be"),
        (lambda: CVaR(math.nan), "level must be"),
        (lambda: CVaR("0.9"), "level must be"),
        (lambda: CVaR(0.9, 1.5), "weight must be"),
        (lambda: solve(vans([1], [3]), risk=0.9), "risk must be a CVaR"),
        (lambda: evaluate(vans([0], [3]), [1], risk=CVaR(0.9)), "all are zero"),
        (lambda: solve(vans([1], [3]), method="benders-milp", risk=CVaR(0.9)), "cannot use risk"),
        (lambda: solve(vans([1], [3]), method="value-function", risk=CVaR(0.9)), "cannot use risk"),
    ],
)
@pytest.mark.filterwarnings("ignore:the probabilities")
def test_what_cannot_be_done_is_refused_with_the_reason(make, message):
    with pytest.raises(InputError, match=message):
        make()
