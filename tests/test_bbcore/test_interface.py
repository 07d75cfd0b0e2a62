"""Models, arguments, and the ways in from scipy and CyLP."""

import copy
import subprocess
import sys

import numpy as np
import pytest
from scipy import optimize, sparse

import bbcore
from bbcore import Model, Solver
from bbcore._model import minimising
from tests.seeds import seeds
from tests.test_bbcore.oracles import INF, knapsack, near, random_model

ROWS = [[1, 2], [3, 0]]


@pytest.mark.parametrize(
    "constraints",
    [
        (ROWS, [0, -INF], [4, 5]),
        [(ROWS, [0, -INF], [4, 5])],
        (sparse.coo_matrix(ROWS), [0, -1e30], [4, 5]),
        optimize.LinearConstraint(ROWS, [0, -INF], [4, 5]),
        [optimize.LinearConstraint(ROWS[0], 0, 4), (ROWS[1], -INF, 5)],
    ],
)
def test_constraints_come_in_all_of_scipys_forms(constraints):
    model = Model([1, 1], constraints=constraints)
    assert model.A.toarray().tolist() == ROWS
    assert (model.row_lower.tolist(), model.row_upper.tolist()) == ([0, -INF], [4, 5])


def test_three_tuples_are_three_constraints():
    model = Model([1, 1], constraints=[([1, 2], 0, 4), ([3, 0], 1, 5), ([0, 1], 2, 6)])
    assert model.row_lower.tolist() == [0, 1, 2]


def test_bounds_that_look_like_linprogs_are_read_as_milps_with_a_warning():
    with pytest.warns(UserWarning, match="not a pair for each column"):
        model = Model([1, 1], bounds=[(0, 1), (0, 5)])
    assert (model.lower.tolist(), model.upper.tolist()) == ([0, 1], [0, 5])


def test_rhs_is_each_rows_finite_side():
    model = Model([1], constraints=(np.ones((4, 1)), [1, -INF, 3, -INF], [INF, 2, 4, INF]))
    assert model.rhs.tolist() == [1, 2, 4, 0]


def test_a_model_owns_its_data_and_cannot_be_changed():
    cost, matrix = np.ones(2), sparse.csc_array(np.ones((1, 2)))
    model = Model(cost, constraints=(matrix, 0, 1))
    cost[0] = matrix.data[0] = 9
    assert model.c[0] == model.A[0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        model.A.data[0] = 2
    with pytest.raises(AttributeError, match="immutable"):
        model.offset = 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"c": [1, np.nan]}, "c contains NaN"),
        ({"c": [1, INF]}, "c must be finite"),
        ({"c": [[1, 2]]}, "one dimension"),
        ({"c": ["a", "b"]}, "real numbers"),
        ({"constraints": ([[1, 2, 3]], 0, 1)}, "3 columns, but c has 2"),
        ({"constraints": ([[1, np.nan]], 0, 1)}, "NaN"),
        ({"constraints": (ROWS, [0, 0, 0], 1)}, "lower side of constraints"),
        ({"constraints": 5}, "constraints must be"),
        ({"bounds": (INF, INF)}, "bounds has a lower side of"),
        ({"bounds": (0, None)}, "write -inf or inf"),
        ({"bounds": (0, [1, None])}, "NaN or None"),
        ({"bounds": [(0, 1)] * 3}, "not a pair for each column"),
        ({"integrality": [2, 0]}, "semi-continuous"),
        ({"integrality": [0.5, 0]}, "only 0"),
        ({"column_names": ["x", "x"]}, "'x' twice"),
    ],
)
def test_a_bad_model_is_refused_by_name(arguments, message):
    with pytest.raises(ValueError, match=message):
        Model(**({"c": [1, 1]} | arguments))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rhs": [1, 2]}, "rhs must have shape"),
        ({"rhs": np.array([1, 2, np.nan])}, "rhs contains NaN"),
        ({"rhs": np.array([1, 2, INF])}, "rhs must be finite"),
        ({"c": np.ones(3)}, "c must have shape"),
        ({"bounds": (np.nan, 1)}, "bounds contains NaN"),
        ({"gap": -1}, "gap"),
        ({"gap": np.nan}, "gap"),
        ({"node_limit": 2.5}, "node_limit"),
        ({"time_limit": "soon"}, "time_limit"),
        ({"node_order": "breadth"}, "node_order"),
    ],
)
def test_a_bad_argument_leaves_the_solver_as_it_was(arguments, message):
    model = knapsack(0, columns=10)
    solver = Solver(model)
    before = solver.solve().objective
    with pytest.raises((ValueError, TypeError), match=message):
        solver.solve(**({"rhs": model.rhs / 2, "c": -model.c, "bounds": (0, 3)} | arguments))
    assert solver.solve().objective == before


@pytest.mark.parametrize("option", [{"warm_start": "hot"}, {"lp_engine": 1}, {"memory_limit": -1}])
def test_a_bad_option_is_refused_by_name(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        Solver(Model([1]), **option)


@pytest.mark.parametrize("seed", seeds(20))
def test_milp_answers_as_scipy_does(seed):
    model = minimising(random_model(np.random.default_rng(seed), rows=4, open_share=0))
    arguments = {name: getattr(model, name) for name in ("integrality", "bounds", "constraints")}
    ours = bbcore.milp(model.c, **arguments, options={"mip_rel_gap": 0})
    arguments = copy.deepcopy(arguments)  # scipy 1.12 cannot take a model's read-only arrays
    theirs = optimize.milp(model.c, **arguments, options={"mip_rel_gap": 0, "presolve": False})
    assert theirs.status in (0, 2) and ours.keys() == theirs.keys()
    assert (ours.status, ours.success) == (theirs.status, theirs.success)
    for name in ("fun", "mip_dual_bound"):
        assert ours[name] == (None if theirs[name] is None else near(theirs[name]))


def test_milp_has_scipys_codes_for_no_optimum():
    model = knapsack(0)
    hard = {"integrality": 1, "bounds": (0, 1), "constraints": model.constraints}
    assert bbcore.milp(model.c, **hard, options={"node_limit": 1}).status == 1
    assert bbcore.milp([1], bounds=(2, 1)).status == 2
    assert bbcore.milp([-1], integrality=1).status == 3
    with pytest.warns(RuntimeWarning, match="Unrecognized options"):
        assert bbcore.milp([1], options={"speed": 11}).fun == 0


@pytest.mark.filterwarnings("ignore")
def test_a_cylp_model_is_copied_whole():
    from cylp.cy import CyClpSimplex
    from cylp.py.modeling.CyLPModel import CyLPArray

    simplex = CyClpSimplex()
    x = simplex.addVariable("x", 3)
    simplex += np.matrix([[2.0, 3, 1], [4, 1, 0]]) * x <= CyLPArray([7.5, 9])
    simplex += CyLPArray([0, 0, 0.5]) <= x <= CyLPArray([5, 5, 1])
    simplex.objective = CyLPArray([5, 4, -1]) * x
    simplex.optimizationDirection = "max"
    simplex.setInteger(0)
    simplex.setInteger(1)
    simplex.objectiveOffset = 2
    solution = Solver(Model.from_cylp(simplex)).solve()
    assert (solution.x.tolist(), solution.objective) == ([2, 1, 0.5], 13.5 - 2)


@pytest.mark.filterwarnings("ignore")
def test_a_model_read_by_cylp_has_its_published_optimum(instances):
    from cylp.cy import CyClpSimplex

    simplex = CyClpSimplex()
    simplex.logLevel = 0
    simplex.readMps(str(instances / "miplib" / "flugpl.mps"))
    model = Model.from_cylp(simplex)
    assert Solver(model).solve().objective == near(1201500)


def test_importing_is_silent_and_light():
    heavy = ("pybenders", "scipy.optimize", "highspy", "cylp")
    code = f"import sys, bbcore; print([name for name in {heavy} if name in sys.modules])"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert (run.stdout, run.stderr) == ("[]\n", "")
