"""The branching master on real MPI ranks."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.bench import find_mpiexec
from pybenders import CVaR
from tests.seeds import seeds
from tests.test_pybenders import oracle, risk_oracle
from tests.test_pybenders.random_problems import FAMILIES, random_problem
from tests.test_pybenders.test_benders.problems import PROBLEMS, deliveries, mixed_recourse
from tests.test_pybenders.test_benders.wide_problems import WIDE, WIDE_ON_RANKS


@pytest.fixture(scope="module", params=[2, 3])
def outcomes(request, tmp_path_factory):
    """Each case's outcome on each rank. One launch runs them all, so none may spoil the next."""
    pytest.importorskip("mpi4py")
    if find_mpiexec() is None:
        pytest.skip("there is no mpiexec")
    command = [find_mpiexec(), "-n", str(request.param), sys.executable, "-m"]
    command += [f"{__package__}.on_ranks", str(tmp_path_factory.mktemp("ranks"))]
    root = Path(__file__).parents[3]
    ran = subprocess.run(command, cwd=root, capture_output=True, text=True, timeout=900)
    assert ran.returncode == 0, ran.stderr
    return json.loads(ran.stdout)


def common(by_rank):
    assert all(own == by_rank[0] for own in by_rank)
    return by_rank[0]


def assert_solved(by_rank, problem):
    assert common(by_rank)["status"] in ("optimal", "infeasible", "unbounded")
    assert by_rank[0]["objective"] == pytest.approx(oracle.optimum(problem), abs=5e-6, rel=1e-7)


@pytest.mark.parametrize("name", PROBLEMS)
def test_all_ranks_return_the_same_optimum(outcomes, name):
    assert_solved(outcomes[name], PROBLEMS[name]())


@pytest.mark.parametrize("name", WIDE_ON_RANKS)
def test_ranks_keep_in_step_under_a_wide_first_stage(outcomes, name):
    assert_solved(outcomes[f"wide {name}"], WIDE[name](1))


@pytest.mark.parametrize("count", [2, 5])
def test_ranks_choose_their_slopes_together(outcomes, count):
    assert_solved(outcomes[f"deliveries {count}"], deliveries(1, "two_goods", count))


def test_ranks_keep_in_step_under_lagrangian_cuts(outcomes):
    assert_solved(outcomes["lagrangian"], WIDE["interdiction"](1, count=2))


def test_there_may_be_more_ranks_than_scenarios(outcomes):
    assert_solved(outcomes["one scenario"], mixed_recourse(1))


def test_random_problems_of_every_family_come_out(outcomes):
    for family in FAMILIES:
        for seed in seeds(1):
            assert_solved(outcomes[f"{family} {seed}"], random_problem(seed, family))


def test_an_error_on_one_rank_is_raised_there_and_named_on_the_others(outcomes):
    *others, last = outcomes["error"]
    assert last["error"].startswith("ZeroDivisionError")
    assert f"rank {len(others)} failed: ZeroDivisionError" in common(others)["error"]


@pytest.mark.parametrize(
    ("case", "status"), [("ctrl-c", "interrupted"), ("stop", "interrupted"), ("time", "time_limit")]
)
def test_a_stop_on_one_rank_stops_all_with_one_result(outcomes, case, status):
    assert common(outcomes[case])["status"] == status


def test_ranks_resume_from_a_checkpoint_and_all_hear_of_a_bad_one(outcomes):
    assert_solved(outcomes["resumed"], PROBLEMS["steps"]())
    assert "InputError: cannot write the checkpoint" in common(outcomes["bad path"])["error"]


@pytest.mark.parametrize("name", [*PROBLEMS, "one scenario"])
def test_ranks_agree_on_the_tail(outcomes, name):
    if name in PROBLEMS:
        best = risk_oracle.optimum(PROBLEMS[name](), CVaR(0.7, 0.5))
    else:
        best = oracle.optimum(mixed_recourse(1))
    found = common(outcomes[f"risk {name}"])
    assert (found["status"], found["objective"]) == ("optimal", pytest.approx(best, abs=5e-6))


def test_ranks_share_a_start_and_a_conflict(outcomes):
    assert common(outcomes["start"])["objective"] == 230
    cost = oracle.cost_of(mixed_recourse(1), [1.0, 1.0])
    assert common(outcomes["start one scenario"])["objective"] == pytest.approx(cost)
    assert common(outcomes["conflict"])["conflict"] == [2, 5]


def test_each_rank_calls_a_users_solver_for_its_own_scenarios(outcomes):
    assert common(outcomes["own solver"])["objective"] == 220
    kinds = [own["error"].partition(":")[0] for own in outcomes["own error"]]
    assert kinds.pop(3 % len(kinds)) == "ZeroDivisionError" and set(kinds) == {"RuntimeError"}
