"""What we write, we read back as the same problem, and HiGHS reads our MPS."""

import shutil
from math import inf

import numpy as np
import pytest

from bbcore import Model
from pybenders import InputError, Problem, Scenario, read_mps, read_smps, write_smps
from pybenders._formats import write_mps
from pybenders._model import limits
from tests.seeds import seeds

from .files import assert_is_bakery, described, read, read_sections, scenarios
from .highs import assert_same_model, highs_model

pytestmark = pytest.mark.filterwarnings("error")

NAMES = [
    *["x", "x ", "x_", "x_1", "x y", "x_y", "", "_", " ", "a\nb", "a\tb", "\x1b[0m", "\ud800"],
    *["*x", "$x$", "=A1", "'MARKER'", '"q"', "1", "2.5", "nan", "größe", "a\xa0b", "n" * 300],
    *["RHS", "rhs", "_RHS", "RANGE", "BOUND", "OBJECTIVE", "ENDATA", "NAME", "MAX", "OBJSENSE"],
    *["SC", "BL", "UP", "ROOT", "'ROOT'", "STAGE2", "S1", "y0", "n" * 301, "MAXIMUM", "RHS1"],
]


def random_sides(rng, size):
    """Limits of every kind, in quarters so that their arithmetic is exact."""
    lower = rng.integers(-8, 8, size) / 4 * rng.integers(2, size=size)
    upper = lower + rng.integers(0, 3, size)
    return np.where(rng.random(size) < 0.4, -inf, lower), np.where(
        rng.random(size) < 0.4, inf, upper
    )


def random_matrix(rng, rows, columns):
    return rng.normal(size=(rows, columns)) * (rng.random((rows, columns)) < 0.6)


def random_names(rng, size):
    return [NAMES[index] for index in rng.permutation(len(NAMES))[:size]]


def random_model(rng, rows, columns, maximize):
    named = rng.random() < 0.7
    return Model(
        random_matrix(rng, 1, columns)[0],
        constraints=(random_matrix(rng, rows, columns), *random_sides(rng, rows)),
        integrality=rng.integers(2, size=columns),
        bounds=random_sides(rng, columns),
        offset=rng.integers(-2, 3) / 2,
        maximize=maximize,
        column_names=random_names(rng, columns) if named else None,
        row_names=random_names(rng, rows) if named else None,
    )


def random_problem(rng):
    maximize = bool(rng.integers(2))
    first_rows, first_columns, rows, columns = rng.integers(0, 5, 4)
    count = rng.integers(1, 5)
    options = {
        "rhs": lambda: rng.integers(-9, 9, rows) / 4,
        "cost": lambda: rng.normal(size=columns),
        "technology": lambda: random_matrix(rng, rows, first_columns),
        "recourse": lambda: random_model(rng, rows, columns, maximize),
        "name": lambda: NAMES[rng.integers(len(NAMES))],
    }
    used = [option for option in options if rng.random() < 0.5]
    return Problem(
        random_model(rng, first_rows, first_columns, maximize),
        random_model(rng, rows, columns, maximize),
        random_matrix(rng, rows, first_columns),
        [
            Scenario(weight, **{option: options[option]() for option in used if rng.random() < 0.8})
            for weight in rng.dirichlet(np.ones(count))
        ],
    )


def assert_names_kept(model, original):
    assert original.column_names in (None, model.column_names)
    assert original.row_names in (None, model.row_names)


@pytest.mark.parametrize("seed", seeds(60))
def test_a_model_reads_back_the_same_here_and_in_highs(tmp_path, seed):
    rng = np.random.default_rng(seed)
    model = random_model(rng, rng.integers(0, 12), rng.integers(1, 12), bool(seed % 2))
    write_mps(model, tmp_path / "model.mps")
    back = read_mps(tmp_path / "model.mps")
    assert_same_model(back, model)
    assert_names_kept(back, model)
    assert_same_model(highs_model(tmp_path / "model.mps"), model)


@pytest.mark.parametrize("seed", seeds(120))
def test_a_problem_reads_back_the_same(tmp_path, seed):
    problem = random_problem(np.random.default_rng(seed))
    write_smps(problem, tmp_path / "out")
    back = read_smps(tmp_path / "out")
    assert described(back.first) == described(problem.first)
    assert scenarios(back) == scenarios(problem)
    assert_names_kept(back.first, problem.first)
    assert_names_kept(back.recourse, problem.recourse)
    for one, original in zip(back.scenarios, problem.scenarios, strict=True):
        assert original.name in (None, one.name)


def test_highs_reads_our_core(tmp_path):
    write_smps(read(tmp_path), tmp_path / "out")
    shutil.copy(tmp_path / "out.cor", tmp_path / "core.mps")
    assert_same_model(highs_model(tmp_path / "core.mps"), read_mps(tmp_path / "bakery.cor"))


def test_a_wide_ranged_row_keeps_its_small_side_exact(tmp_path):
    model = Model([1], constraints=([[1], [1]], [0.1, -1e15], [1e15, 0.1]))
    write_mps(model, tmp_path / "model.mps.gz")
    back = read_mps(tmp_path / "model.mps.gz")
    assert (back.row_lower[0], back.row_upper[1]) == (0.1, 0.1)
    assert (tmp_path / "model.mps.gz").read_bytes()[:2] == b"\x1f\x8b"


def test_crossed_column_bounds_stay_crossed(tmp_path):
    model = Model([1, 1], bounds=([0, 3], [-1, 2]))
    write_mps(model, tmp_path / "model.mps")
    assert_same_model(read_mps(tmp_path / "model.mps"), model)


def test_scenarios_of_different_shapes_are_written_padded(tmp_path):
    small = Model([2], constraints=([[1]], 1, inf))
    large = Model([2, 3], constraints=([[1, 4], [0, 5]], [1, 6], inf), integrality=[0, 1])
    both = [Scenario(0.5), Scenario(0.5, recourse=large, technology=[[7], [8]])]
    write_smps(Problem(Model([1]), small, [[9]], both), tmp_path / "out")
    padded, whole = scenarios(read_smps(tmp_path))
    assert whole == described(large) | {"probability": 0.5, "T": [[7], [8]]}
    assert padded["rows"] == [(1, inf), (-inf, inf)]
    assert padded["bounds"] == [(0, inf), (0, 0)]
    assert (padded["A"], padded["T"]) == ([[1, 0], [0, 0]], [[9], [0]])


def test_a_distribution_is_written_as_a_distribution(tmp_path):
    sections = """
INDEP NORMAL MULTIPLY
    RHS demand 1 0.01
INDEP UNIFORM
    flour oven 1 2
    FX BND bake 2 3
INDEP DISCRETE ADD
    buy cost 1 0.25
    buy cost 2 0.75
INDEP DISCRETE
    UI BND buy 3 0.5
    UP BND buy 4 0.5
BLOCKS
 BL a LATER 0.5
    RANGE oven 5 demand 6
 BL a LATER 0.5
    RHS cost 8
"""
    problem = read_sections(tmp_path, sections)
    write_smps(problem, tmp_path / "out")
    back = read_smps(tmp_path / "out")
    assert back._scenario_count is None
    assert scenarios(back.sample(30, seed=0)) == scenarios(problem.sample(30, seed=0))


def test_a_stem_ending_in_smps_gets_an_index(tmp_path):
    write_smps(read(tmp_path), tmp_path / "v1.0.smps")
    assert (tmp_path / "v1.0.smps").read_text().split() == ["v1.0.cor", "v1.0.tim", "v1.0.sto"]
    assert_is_bakery(read_smps(tmp_path / "v1.0.smps"))


def test_a_failed_write_leaves_the_old_files_alone(tmp_path, monkeypatch):
    sample = read(tmp_path).sample(200, seed=0)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2000)
    before = {file.name: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(InputError, match=r"bakery\.sto would pass the limit"):
        write_smps(sample, tmp_path / "bakery")
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_what_cannot_be_written_is_refused(tmp_path):
    crossed = Model([1], constraints=([[1]], 2, 1), row_names=["odd"])
    with pytest.raises(InputError, match="row 'odd' has its lower side above its upper"):
        write_mps(crossed, tmp_path / "model.mps")
    with pytest.raises(InputError, match="row 'odd'"):
        write_smps(Problem(Model([1]), crossed, [[1]], [Scenario(1)]), tmp_path / "out")
    with pytest.raises(InputError, match="must be a Problem"):
        write_smps(crossed, tmp_path / "out")
    assert not list(tmp_path.iterdir())
    with pytest.raises(InputError, match="stem must end in a name"):
        write_smps(read(tmp_path), f"{tmp_path}/")
    with pytest.raises(FileNotFoundError):
        write_smps(read(tmp_path), tmp_path / "absent" / "out")
