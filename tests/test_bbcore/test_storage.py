"""Copies, pickles and saved files."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest

from bbcore import Solver, _storage
from bbcore._model import replace
from tests.test_bbcore.oracles import WARM_STARTS, at, highs_value, knapsack, near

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


def test_a_file_of_format_1_still_opens():
    solver = Solver.load(Path(__file__).parent / "saved" / "solver-1.npz")
    model = solver._model
    points = model.rhs + np.array([[0, 0], [30, -20], [-25, 10]])
    assert [solver.solve(b).lp_solves for b in points] == [0, 0, 0]
    assert solver.dual_function()(points) == near([highs_value(at(model, b)) for b in points])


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
