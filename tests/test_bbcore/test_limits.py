"""Stopping and going on: limits, Ctrl-C, threads, and memory that runs out."""

import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from bbcore import Model, Solver
from bbcore._kernel.base import memory
from tests.seeds import seeds
from tests.test_bbcore.oracles import ENGINES, WARM_STARTS, at, highs_value, knapsack, near

MODEL = knapsack(3, rows=4, columns=24)
POINTS = MODEL.rhs + np.random.default_rng(0).integers(-40, 40, (6, 4))


@pytest.fixture(scope="module")
def optimum():
    return highs_value(MODEL)


@pytest.fixture(scope="module")
def values():
    return [highs_value(at(MODEL, b)) for b in POINTS]


def market_split():
    """Far too hard for branch and bound."""
    matrix = np.random.default_rng(0).integers(0, 100, (6, 50))
    half = matrix.sum(axis=1) // 2
    return Model(np.zeros(50), constraints=(matrix, half, half), integrality=1, bounds=(0, 1))


@pytest.mark.parametrize("warm_start", WARM_STARTS)
def test_a_solve_in_short_stints_resumes_rather_than_restarts(warm_start, optimum):
    whole = Solver(MODEL, warm_start=warm_start).solve().nodes
    solver, stints = Solver(MODEL, warm_start=warm_start), []
    while not stints or stints[-1].status == "node_limit":
        order = ["auto", "best", "depth"][len(stints) % 3]
        stints.append(solver.solve(node_limit=7, node_order=order))
        assert stints[-1].nodes <= 7 and stints[-1].bound <= optimum + 1e-9
        assert 7 * len(stints) < 5 * whole
    assert len(stints) > 3 and stints[-1].objective == near(optimum)
    assert [stint.bound for stint in stints] == sorted(stint.bound for stint in stints)
    assert solver.solve().nodes == 0


@pytest.mark.parametrize("warm_start", WARM_STARTS)
def test_a_first_solution_and_a_loose_gap_can_be_improved_on(warm_start, optimum):
    solver = Solver(MODEL, warm_start=warm_start)
    assert solver.solve(time_limit=0).status == "time_limit"
    assert solver.solve(first_feasible=True).status == "feasible"
    loose = solver.solve(gap=0.2)
    assert loose.status == "optimal" and loose.bound < optimum <= loose.objective
    assert solver.solve().objective == near(optimum)


@pytest.mark.parametrize("warm_start", WARM_STARTS)
def test_an_unfinished_search_still_gives_a_finite_dual_function(warm_start, optimum):
    solver = Solver(MODEL, warm_start=warm_start)
    solver.solve(node_limit=5)
    assert 1.2 * optimum < solver.dual_function()(MODEL.rhs) < optimum
    assert solver.solve().objective == near(optimum)


def test_a_kept_tree_solves_an_old_right_hand_side_without_an_lp():
    solver = Solver(MODEL, warm_start="tree")
    solver.solve_many(POINTS)
    assert [solver.solve(b).lp_solves for b in POINTS] == [0] * len(POINTS)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("warm_start", WARM_STARTS)
def test_ctrl_c_leaves_the_solver_usable(warm_start, engine):
    model = market_split()
    solver = Solver(model, warm_start=warm_start, lp_engine=engine)
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
        solver.solve(time_limit=60)
    assert solver.solve(time_limit=0.01).status == "time_limit"
    assert solver.solve(np.zeros(6)).status == "optimal"


@pytest.mark.parametrize("warm_start", WARM_STARTS)
@pytest.mark.parametrize("threads", [1, 3])
def test_many_rows_keep_the_functions_promises(warm_start, threads, values):
    solver = Solver(MODEL, warm_start=warm_start)
    found = solver.solve_many(POINTS, threads=threads)
    assert list(found.status) == ["optimal"] * len(POINTS)
    assert found.objective == near(values) and found.x @ MODEL.c == near(values)
    promised = slice(None) if warm_start == "tree" else slice(-1, None)
    assert solver.dual_function()(POINTS[promised]) == near(values[promised])
    assert solver.primal_function()(POINTS[promised]) == near(values[promised])
    assert solver.solve().objective == near(values[-1])


def test_the_limits_of_many_rows_apply_to_each():
    rhs = [market_split().rhs, np.zeros(6), -np.ones(6)]
    for limit, status in [({"node_limit": 9}, "node_limit"), ({"time_limit": 0.2}, "time_limit")]:
        found = Solver(market_split()).solve_many(rhs, **limit)
        assert list(found.status) == [status, "optimal", "infeasible"]
        assert np.isnan(found.x).all(axis=1).tolist() == [True, False, True]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("is_shared", [False, True])
def test_threads_get_right_answers_from_their_own_solvers_or_one(is_shared, engine, values):
    shared = Solver(MODEL, lp_engine=engine)

    def solve(b):
        return (shared if is_shared else Solver(MODEL, lp_engine=engine)).solve(b).objective

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(solve, POINTS)) == near(values)


def test_a_tree_kept_for_ever_stops_at_the_memory_limit():
    solver = Solver(market_split(), warm_start="tree", memory_limit=500_000)
    solution = solver.solve(node_limit=1_000_000)
    assert (solution.status, solution.bound) == ("memory_limit", 0)
    assert 400_000 < solver._statistics()["total_bytes"] <= 510_000
    assert solver.dual_function()(np.zeros(6)) <= 0


def test_auto_trims_its_tree_to_stay_within_the_memory_limit():
    points = MODEL.rhs + np.random.default_rng(1).integers(-9, 9, (300, 4))
    free, limited = Solver(MODEL), Solver(MODEL, memory_limit=150_000)
    assert limited.solve_many(points).objective == near(free.solve_many(points).objective)
    assert limited._statistics()["total_bytes"] <= 150_000 < free._statistics()["total_bytes"]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("warm_start", WARM_STARTS)
def test_any_allocation_may_fail_without_harm(warm_start, engine):
    model = knapsack(2, rows=3, columns=16)
    points = model.rhs + np.array([[0], [7], [-9]])
    expected = [highs_value(at(model, b)) for b in points]

    def work(solver):
        assert solver.solve_many(points).objective == near(expected)
        assert solver.copy().dual_function()(points[-1]) == near(expected[-1])
        assert solver.dual_function()(points[-1]) == near(expected[-1])

    memory.fail_after(10**6)
    work(Solver(model, warm_start=warm_start, lp_engine=engine))
    allocations = 10**6 - memory.fail_after(-1)
    tries = len(seeds(8 if engine == "clp" else 100))
    for successes in np.random.default_rng(0).permutation(allocations)[:tries]:
        solver = None
        with pytest.raises(MemoryError):
            try:
                memory.fail_after(successes)
                solver = Solver(model, warm_start=warm_start, lp_engine=engine)
                work(solver)
            finally:
                memory.fail_after(-1)
        if solver is not None:
            work(solver)
