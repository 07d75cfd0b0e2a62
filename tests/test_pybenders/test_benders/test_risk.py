"""CVaR under each way in which the branching master closes its gap."""

import pytest

from bbcore import Model
from pybenders import CVaR, InputError, Problem, Scenario, solve
from pybenders._generate import commitment, facility, network
from pybenders._run.debug import checked_against
from tests.test_pybenders import risk_oracle
from tests.test_pybenders.test_benders.problems import PROBLEMS

WIDE = {
    "facility": lambda: facility(10, 6, 8),
    "network": lambda: network(5, 12, 3, 6),
    "commitment": lambda: commitment(2, 4, 6),
}


@pytest.mark.parametrize("risk", [CVaR(0.7, 0.5), CVaR(0.8)], ids=["blend", "tail"])
@pytest.mark.parametrize("name", PROBLEMS | WIDE)
def test_the_optimum_is_found_and_no_step_cuts_it_off(name, risk):
    problem = (PROBLEMS | WIDE)[name]()
    result = solve(problem, method="benders", risk=risk, gap=0)
    risk_oracle.check_result(problem, risk, result, risk_oracle.optimum(problem, risk))
    with checked_against(result.x, result.objective):
        again = solve(problem, method="benders", risk=risk, gap=0, groups=2)
    assert again.objective == pytest.approx(result.objective, abs=3e-6)


def test_independent_blocks_and_constants_are_ranked_together():
    def scenario(first, second, fee):
        rows = ([[1, 0], [0, 1]], [first, second], float("inf"))
        return Scenario(1 / 3, recourse=Model([3, 3], constraints=rows, integrality=1, offset=fee))

    scenarios = [scenario(9, 0, 0), scenario(0, 9, 1), scenario(4, 4, 8)]
    first, risk = Model([2, 2], integrality=1, bounds=(0, 9)), CVaR(2 / 3, 0.9)
    problem = Problem(first, scenarios[0].recourse, [[1, 0], [0, 1]], scenarios)
    result = solve(problem, method="benders", risk=risk, gap=0)
    risk_oracle.check_result(problem, risk, result, risk_oracle.optimum(problem, risk))


def test_a_scenario_without_cuts_is_refused_by_name():
    late = Model([3, 0], constraints=([[1, 0]], 0, float("inf")))
    scenarios = [Scenario(0.5, rhs=[4]), Scenario(0.5, rhs=[2], cost=[3, -1])]
    with pytest.raises(InputError, match="outside CVaR's tail is unbounded"):
        solve(Problem(Model([1]), late, [[1]], scenarios), method="benders", risk=CVaR(0.5))


@pytest.mark.parametrize(("weight", "status"), [(0.1, "unbounded"), (0.5, "optimal")])
def test_a_gamble_without_end_pays_only_the_bold(weight, status):
    # Each unit costs 1, and returns 3 or nothing.
    sale = Model([-3], constraints=([[1]], -float("inf"), 0))
    problem = Problem(Model([1]), sale, [[-1]], [Scenario(0.5), Scenario(0.5, cost=[0])])
    assert solve(problem, method="benders", risk=CVaR(0.5, weight)).status == status


@pytest.mark.parametrize("name", ["linear", "listing", "steps"])
def test_a_checkpoint_resumes_under_its_own_risk_only(name, tmp_path):
    problem, risk, saved = PROBLEMS[name](), CVaR(0.7, 0.5), {"checkpoint": tmp_path / "run"}
    stopped = solve(problem, risk=risk, gap=0, callback=lambda now: now.iteration > 2, **saved)
    assert stopped.status == "interrupted"
    for other in (None, CVaR(0.7, 0.6), CVaR(0.8, 0.5)):
        with pytest.raises(InputError, match="another problem, risk"):
            solve(problem, risk=other, **saved)
    result = solve(problem, risk=risk, gap=0, **saved)
    risk_oracle.check_result(problem, risk, result, risk_oracle.optimum(problem, risk))
