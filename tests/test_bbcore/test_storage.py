"""Copies, pickles and saved files."""

import copy
import pickle
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from bbcore import Solver, Status, _storage
from bbcore._model import replace
from tests.test_bbcore.oracles import WARM_STARTS, at, highs_value, knapsack, leaves_value, near
from tests.test_bbcore.test_kernel.test_strategies.test_reductions import (
    assignment_with_overflow,
    fixed_charge_network,
)

SAVED = Path(__file__).parent / "saved"
STRUCTURED = [fixed_charge_network, assignment_with_overflow]
MODEL = replace(
    knapsack(5, rows=2, columns=12), offset=3, column_names=[f"é{j}" for j in range(12)]
)
POINTS = MODEL.rhs + np.array([[0, 0], [30, -20], [-25, 10]])


def worked_solver(warm_start="tree"):
    solver = Solver(MODEL, warm_start=warm_start)
    solver.solve_many(POINTS)
    return solver


def saved_and_loaded(solver, folder):
    solver.save(folder / "tree")
    return Solver.load(folder / "tree")


TWINS = [
    saved_and_loaded,
    lambda solver, _: solver.copy(),
    lambda solver, _: copy.deepcopy(solver),
    lambda solver, _: pickle.loads(pickle.dumps(solver)),
]


@pytest.mark.parametrize("warm_start", WARM_STARTS)
@pytest.mark.parametrize("make_twin", TWINS)
def test_a_twin_has_the_present_problem_and_its_own_future(make_twin, warm_start, tmp_path):
    solver = worked_solver(warm_start)
    changes = {"c": MODEL.c[::-1], "bounds": (0, 2)}
    value = highs_value(replace(at(MODEL, POINTS[-1]), **changes))
    solver.solve(**changes)
    twin = make_twin(solver, tmp_path)
    assert twin.dual_function()(POINTS[-1]) == near(value)
    assert twin.primal_function()(POINTS[-1]) == near(value)
    assert twin.solve().objective == near(value)
    twin.solve(c=-MODEL.c)
    assert solver.solve().objective == near(value)


@pytest.mark.parametrize("make_twin", TWINS)
def test_a_twin_has_the_whole_tree(make_twin, tmp_path):
    twin = make_twin(worked_solver(), tmp_path)
    assert [twin.solve(b).lp_solves for b in POINTS] == [0, 0, 0]
    assert twin._model.column_names == MODEL.column_names


@pytest.mark.parametrize("version", [1, 2])
def test_a_file_of_each_released_format_opens_with_its_tree(version):
    solver = Solver.load(SAVED / f"solver-{version}.npz")
    model = solver._model
    points = model.rhs + np.array([[0, 0], [30, -20], [-25, 10]])
    assert [solver.solve(b).lp_solves for b in points] == [0, 0, 0]
    assert solver.dual_function()(points) == near([highs_value(at(model, b)) for b in points])


def test_an_unfinished_search_of_format_2_goes_on():
    solver = Solver.load(SAVED / "solver-2-unfinished.npz")
    value = highs_value(solver._model)
    saved, anew = solver.solve(node_limit=0), Solver(solver._model).solve(node_limit=0)
    assert anew.bound < saved.bound < value <= saved.objective < np.inf
    assert solver.solve().objective == near(value)


def test_a_file_with_any_byte_changed_is_refused_or_unharmed(tmp_path):
    path, solver = tmp_path / "tree", worked_solver()
    solver.save(path)
    content, expected = path.read_bytes(), Solver.load(path).__getstate__()
    for place in range(0, len(content), 37):
        path.write_bytes(content[:place] + bytes([content[place] ^ 0x55]) + content[place + 1 :])
        try:
            loaded = Solver.load(path).__getstate__()
        except ValueError as error:
            assert str(path) in str(error)
        else:
            assert all(np.array_equal(loaded[name], expected[name]) for name in expected)
    for size in (0, 10, len(content) // 2, len(content) - 1):
        path.write_bytes(content[:size])
        with pytest.raises(ValueError, match="not a usable saved solver"):
            Solver.load(path)


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("bbcore_version", lambda array: array + 1, "version 3"),
        ("parents", lambda array: array[::-1], "nodes"),
        ("parents", lambda array: array[:-2], "shape"),
        ("branch_columns", lambda array: array + 12, "branchings"),
        ("node_bases", lambda array: array + 10**6, "bases"),
        ("piece_duals", lambda array: -1 - array, "pieces"),
        ("piece_constants", lambda array: array * np.nan, "piece constants"),
        ("matrix_rows", lambda array: array + 2, "matrix"),
        ("solutions", lambda array: array + 0.5, "solutions"),
        ("cost", lambda array: array.astype(object), "header"),
        ("description", lambda array: array[:0], "Expecting value"),
    ],
)
def test_well_formed_arrays_that_make_no_sense_are_refused(name, damage, message, tmp_path):
    arrays = worked_solver().__getstate__()
    _storage.write(tmp_path / "tree", arrays | {name: damage(arrays[name])})
    with pytest.raises(ValueError, match=message):
        Solver.load(tmp_path / "tree")


def test_a_failed_save_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def fill_the_disk(stream, **arrays):
        stream.write(b"half")
        raise OSError("no space left")

    (tmp_path / "tree").write_text("old")
    monkeypatch.setattr(np, "savez", fill_the_disk)
    with pytest.raises(OSError, match="no space"):
        worked_solver().save(tmp_path / "tree")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("tree", "old")]


@pytest.mark.parametrize("warm_start", WARM_STARTS)
@pytest.mark.parametrize("make_twin", TWINS[:2])
@pytest.mark.parametrize(
    "model",
    [knapsack(3, 4, 24), knapsack(1, 5, 30), *(f(np.random.default_rng(2)) for f in STRUCTURED)],
)
def test_a_chain_of_twins_finishes_one_search(model, make_twin, warm_start, tmp_path):
    whole, value = Solver(model, warm_start=warm_start).solve().nodes, highs_value(model)
    solver, stint, bounds = Solver(model, warm_start=warm_start), 1 + whole // 12, []
    while (solution := solver.solve(node_limit=stint)).status == "node_limit":
        solver = make_twin(solver, tmp_path)
        bounds.append(solution.bound)
        assert len(bounds) < 60
    assert solution.status == "optimal" and solution.objective == near(value)
    assert bounds == near(sorted(bounds)) and max(bounds, default=value) <= value + 1e-6


@pytest.mark.parametrize("name", _storage.SEARCH_LAYOUT)
def test_a_damaged_unfinished_search_is_refused_or_harmless(name):
    solver = Solver(knapsack(1, 5, 30))
    solver.solve(node_limit=300)
    arrays = solver.__getstate__()
    array = arrays[name]
    for damaged in (
        np.zeros_like(array),
        np.full_like(array, 100),
        ~array if array.dtype.kind != "f" else array * np.nan,
    ):
        twin = Solver.__new__(Solver)
        with suppress(ValueError):
            twin.__setstate__(arrays | {name: np.asarray(damaged, array.dtype)})
            assert twin.solve(node_limit=300).nodes <= 300
        if np.isnan(damaged).any() and name != "search_node_bounds":
            assert not hasattr(twin, "_batch")


def test_the_pickles_of_version_0_1_still_load():
    saved = pickle.loads((SAVED / "objects-1.pickle").read_bytes())
    model, points = saved["model"], saved["points"]
    values = [highs_value(at(model, b)) for b in points]
    assert saved["status"] is Status.OPTIMAL and saved["solution"].objective == near(values[-1])
    assert saved["many"].objective == near(values)
    assert saved["dual"](points) == near(values) and saved["primal"](points) == near(values)
    assert leaves_value(saved["dual"], points[0], model.maximize) == near(values[0])
    assert len(saved["leaves"]) == len(saved["dual"].leaves)
    assert [saved["tree"].solve(b).lp_solves for b in points] == [0] * len(points)
    for name in ("tree", "auto", "unfinished"):
        assert saved[name].solve_many(points).objective == near(values)


def test_a_file_of_format_1_with_a_huge_side_keeps_its_meaning():
    solver = Solver.load(SAVED / "solver-1-huge-side.npz")
    model = solver._model
    value = highs_value(at(model, model.rhs + 3))
    assert solver.dual_function()(model.rhs + 3) == pytest.approx(value, abs=1e-4)
    assert solver.dual_function()(model.rhs) <= highs_value(model)
    assert solver.solve().objective == near(value)
