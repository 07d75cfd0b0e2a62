import math
import os
import select
import signal
import subprocess
import sys
import textwrap

import numpy as np
import pytest
from scipy.optimize import milp

from bbcore import Model, Status
from pybenders._highs import Session, process
from tests.seeds import seeds


def solve_model(model, threads=1, **arguments):
    with Session(threads) as session:
        return session.solve(model, **arguments)


@pytest.fixture
def children(monkeypatch):
    """Lists the processes started, beginning with none idle."""
    started, start = [], process.Child.__init__

    def listed(child):
        start(child)
        started.append(child.process)

    process.retire_all()
    monkeypatch.setattr(process.Child, "__init__", listed)
    return started


def market_split():
    """Easy to find solutions for, and far too hard to prove."""
    weights = np.random.default_rng(0).integers(0, 100, (6, 50))
    half = weights.sum(axis=1) // 2
    return Model(
        np.r_[np.zeros(50), np.ones(12)],
        constraints=(np.hstack([weights, np.eye(6), -np.eye(6)]), half, half),
        integrality=np.r_[np.ones(50), np.zeros(12)],
        bounds=(0, np.r_[np.ones(50), np.full(12, np.inf)]),
    )


KNAPSACK = Model([3, 2], constraints=([[2, 2]], 1, 7), integrality=1, offset=5, maximize=True)


def test_values_are_in_the_models_own_sense_and_nothing_is_printed(capfd):
    outcome = solve_model(KNAPSACK)
    assert (outcome.status, outcome.objective, outcome.bound) == (Status.OPTIMAL, 14, 14)
    assert outcome.x.tolist() == [3, 0]
    assert capfd.readouterr() == ("", "")


def test_a_child_that_prints_does_not_garble_its_answer(children, capfd):
    assert solve_model(KNAPSACK, options={"output_flag": True}).objective == 14
    assert capfd.readouterr() == ("", "")


def test_a_node_limit_leaves_the_best_solution_and_a_bound():
    heard = []
    outcome = solve_model(market_split(), options={"mip_max_nodes": 5}, on_progress=heard.append)
    assert outcome.status == Status.NODE_LIMIT
    assert 0 <= outcome.bound < outcome.objective == heard[-1].objective < math.inf


def test_a_time_limit_ends_a_solve():
    assert solve_model(market_split(), time_limit=0.3).status == Status.TIME_LIMIT


def test_highs_is_told_to_stop_before_it_would_be_cut_off(monkeypatch):
    limits, submit = [], process.Child.submit

    def noted(child, job):
        limits.append(job[1]["time_limit"])
        return submit(child, job)

    monkeypatch.setattr(process.Child, "submit", noted)
    for limit in (50, 1000, None):
        assert solve_model(KNAPSACK, time_limit=limit).objective == 14
    assert 45 < limits[0] < 49.9
    assert 995 < limits[1] < 999.9
    assert limits[2] == math.inf


def test_an_option_that_highs_refuses_is_an_error():
    with pytest.raises(RuntimeError, match="mip_max_knots"):
        solve_model(KNAPSACK, options={"mip_max_knots": 3})


def test_solutions_arrive_during_the_solve_and_an_exception_ends_it():
    model, seen = market_split(), []

    def stop_at_a_solution(state):
        if state.x is not None:
            seen.append(state)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve_model(model, on_progress=stop_at_a_solution)
    assert model.A @ seen[0].x == pytest.approx(model.rhs, abs=1e-8)
    assert seen[0].objective == pytest.approx(model.c @ seen[0].x)


def test_small_solves_share_one_child_which_then_ends_by_itself(children, monkeypatch):
    assert [solve_model(KNAPSACK).objective for _ in range(3)] == [14] * 3
    monkeypatch.setattr(process, "IDLE_SECONDS", 0.0)
    solve_model(KNAPSACK)
    assert len(children) == 1
    children[0].wait(60)


def test_a_child_that_has_held_a_large_model_ends_with_its_session(children):
    with Session(threads=2) as session:
        assert session.solve(KNAPSACK).objective == 14
        assert session.solve(Model(np.ones(101_000), bounds=(1, 2))).objective == 101_000
    assert [child.poll() is not None for child in children] == [True]


def test_a_child_that_dies_is_a_status_and_is_replaced(children):
    with Session() as session:
        outcome = session.solve(
            market_split(), check=lambda: os.kill(children[0].pid, signal.SIGTERM)
        )
        assert outcome.status == Status.NUMERICAL_ERROR
        assert session.solve(KNAPSACK).objective == 14


@pytest.mark.skipif(not hasattr(os, "pidfd_open"), reason="needs to watch another's child process")
def test_the_child_needs_no_main_guard_and_dies_with_its_parent(tmp_path):
    script = tmp_path / "unguarded.py"
    script.write_text(
        textwrap.dedent(f"""
        import os, sys
        sys.path[:0] = {sys.path!r}
        from pybenders._highs import Session
        from tests.test_pybenders.test_highs.test_session import market_split

        session = Session()
        session.prepare()
        pid = session._idle[0].process.pid

        def vanish(state):
            print(pid, flush=True)
            sys.stdin.readline()
            os._exit(0)

        session.solve(market_split(), on_progress=vanish)
        """)
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, script], **pipes) as parent:
        child = os.pidfd_open(int(parent.stdout.readline()))
        assert not select.select([child], [], [], 0)[0]
    assert select.select([child], [], [], 60)[0] == [child]
    os.close(child)


@pytest.mark.parametrize(
    ("model", "status"),
    [
        (Model([-1], integrality=1), Status.UNBOUNDED),
        (Model([-1, 0], constraints=([[1, -1]], 0, 0)), Status.UNBOUNDED),
        (Model([-1, 0], constraints=([[0, 2]], 1, 1), integrality=1), Status.INFEASIBLE),
        (Model([-1, 0], constraints=([[0, 1]], -2, -1)), Status.INFEASIBLE),
        (Model([1], integrality=1, bounds=(0.2, 0.8)), Status.INFEASIBLE),
        (Model([1], bounds=(2, 1)), Status.INFEASIBLE),
        (Model([], constraints=(np.zeros((1, 0)), 1, 2)), Status.INFEASIBLE),
    ],
)
def test_infeasible_is_told_from_unbounded(model, status):
    outcome = solve_model(model)
    value = math.inf if status == Status.INFEASIBLE else -math.inf
    assert (outcome.status, outcome.objective, outcome.bound) == (status, value, value)
    assert outcome.x is None


def test_a_nearly_closed_switch_lets_nothing_through():
    # With the switch at 1e-7, which HiGHS takes for 0, the demand would be met for nothing.
    model = Model(
        [10, 0, 0, 30],
        constraints=([[-1e7, 1, 1, 0], [0, 1, 2, 1]], [-np.inf, 1], [0, np.inf]),
        integrality=[1, 0, 0, 0],
        bounds=(0, [1, np.inf, np.inf, np.inf]),
    )
    outcome = solve_model(model, options={"presolve": "off"})
    assert (outcome.status, outcome.objective, outcome.x[0]) == (Status.OPTIMAL, 10, 1)


def test_costs_below_the_tolerance_of_highs_still_count():
    model = Model([-1e-8, -2e-8], constraints=([[1, 1], [1, 3]], 0, [1e6, 2e6]))
    assert solve_model(model, options={"presolve": "off"}).objective == pytest.approx(-0.015)


@pytest.mark.parametrize("unit", [1e-8, 1e-10, 1e-13])
@pytest.mark.parametrize("of_rows", [True, False])
@pytest.mark.parametrize("seed", seeds(8))
def test_tiny_units_change_no_optimum(seed, of_rows, unit):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(1, 9, (4, 6)) * (rng.random((4, 6)) < 0.8)
    cost, sides = -rng.integers(1, 9, 6), rng.integers(10, 40, 4)

    def in_units(rows, columns):
        return {
            "c": cost * columns,
            "constraints": (rows[:, None] * matrix * columns, -np.inf, rows * sides),
            "integrality": [0, 0, 0, 1, 1, 1],
            "bounds": (0, 9 / columns),
        }

    rows, columns = np.ones(4), np.ones(6)
    expected = milp(**in_units(rows, columns), options={"mip_rel_gap": 0}).fun
    (rows if of_rows else columns)[:2] = unit
    outcome = solve_model(Model(**in_units(rows, columns)))
    assert (outcome.status, outcome.objective) == (Status.OPTIMAL, pytest.approx(expected))
    assert (matrix @ (columns * outcome.x) <= sides + 1e-5).all()


@pytest.mark.parametrize(
    ("model", "optimum"),
    [
        (Model([1], constraints=([[1e-13]], 1, np.inf)), 1e13),
        (Model([-1], constraints=([[1e-13]], -np.inf, 1), bounds=(0, 1e15)), -1e13),
        (Model([1, 0], constraints=([[1, 1e-13]], 1, np.inf), integrality=[1, 0]), 0),
        (Model([-1, 0], constraints=([[1, -1e-13]], 0, 0), integrality=[1, 0]), -math.inf),
    ],
)
def test_entries_that_highs_would_drop_still_count(model, optimum):
    outcome = solve_model(model)
    assert (outcome.objective, outcome.bound) == pytest.approx((optimum, optimum))


def test_unbounded_is_not_believed_without_a_ray():
    # HiGHS 1.16 calls this unbounded.
    model = Model([-1e-9, -2e-9], constraints=([[1, 1], [1, 3]], 0, [1e9, 2e9]))
    assert solve_model(model, options={"presolve": "off"}).objective >= -1.5 - 1e-6
