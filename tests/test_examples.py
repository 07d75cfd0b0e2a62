"""Run each example as a user would, and check what it prints against another route."""

import itertools
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import bellman_ford

import pybenders
from benchmarks.bench import find_mpiexec
from benchmarks.tasks import highs
from tests.test_pybenders import oracle

EXAMPLES = Path(__file__).parent.parent / "examples"


def run(name):
    return runpy.run_path(str(EXAMPLES / name), run_name="__main__")


@pytest.fixture(scope="module")
def depots_optimum():
    """What HiGHS makes of our decision. It cannot prove the extensive form in a test's time."""
    x = pybenders.solve(pybenders.read_smps(EXAMPLES / "depots")).x
    return highs.cost_of_decision(str(EXAMPLES / "depots"), x, limit=600)["high"]


def test_from_arrays_prints_the_optimum(capsys):
    optimum = oracle.optimum(run("from_arrays.py")["problem"])
    assert f"optimal: expected cost {optimum:.2f}" in capsys.readouterr().out


def test_from_pyomo_prints_the_optimum_by_name(capsys):
    pytest.importorskip("pyomo")
    optimum = oracle.optimum(run("from_pyomo.py")["problem"])
    printed = capsys.readouterr().out
    assert f"expected cost {optimum:.2f}" in printed and "booked[city] = 4" in printed


def test_from_smps_finds_the_optimum_and_a_worth_of_information(depots_optimum):
    names = run("from_smps.py")
    assert names["result"].objective == pytest.approx(depots_optimum, rel=1e-4)
    assert names["analysis"].evpi > 0 and names["analysis"].vss > 0


def test_sampling_brackets_the_optimum(depots_optimum):
    estimate = run("sampling.py")["estimate"]
    assert estimate.lower[0] < depots_optimum < estimate.upper[1]


def test_under_mpi_prints_the_optimum_once(depots_optimum):
    pytest.importorskip("mpi4py")
    if find_mpiexec() is None:
        pytest.skip("there is no mpiexec")
    words = [find_mpiexec(), "-n", "2", sys.executable, "-m", "examples.under_mpi"]
    printed = subprocess.check_output(words, text=True, timeout=300, cwd=EXAMPLES.parent)
    (cost,) = re.findall(r"optimal on 2 ranks: expected cost (\S+)", printed)
    assert float(cost) == pytest.approx(depots_optimum, rel=1e-4)


def test_own_decomposition_proves_the_joint_optimum_with_few_solves():
    names = run("own_decomposition.py")
    # Without the split, the two workshops are one knapsack, which a table of states solves.
    items = [(31, 7, 5), (47, 11, 6), (22, 4, 7), (40, 6, 11), (26, 8, 3), (53, 12, 9)]
    best = np.zeros((names["STEEL"] + 1, names["HOURS"] + 1))
    for steel, hours in np.ndindex(best.shape):
        options = [p + best[steel - s, hours - h] for p, s, h in items if s <= steel and h <= hours]
        best[steel, hours] = max(options, default=0)
    assert names["best_cost"] == pytest.approx(-best[-1, -1])
    assert names["solved"] < best.size / 10


def test_own_recourse_solver_finds_the_best_of_all_plans():
    names = run("own_recourse_solver.py")
    starts, ends, minutes = np.array(names["ROADS"]).T
    plans = np.array(list(itertools.product([0, 1], repeat=minutes.size)))
    # The distances from the hospital with each set of roads open; a plan is such a set too.
    roads = [sparse.coo_array((minutes * plan, (starts, ends)), shape=(7, 7)) for plan in plans]
    distances = np.array([bellman_ford(one.toarray(), directed=False, indices=0) for one in roads])
    is_open = plans[:, None] | names["is_dry"]
    times = distances[is_open @ 2 ** np.arange(minutes.size)[::-1], names["patient"]].clip(max=40)
    costs = 1.5 * plans @ minutes + (times + (times - 25).clip(0) ** 2).mean(axis=1)
    assert names["result"].objective == pytest.approx(costs.min())
    assert names["result"].x.tolist() == plans[costs.argmin()].tolist()
