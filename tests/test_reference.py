"""The check against the references notices what it should, on an instance made here."""

import json

import pytest

from benchmarks import instances, reference
from pybenders import write_smps

GRID = "knapsack:step=10"
OPTIMUM = instances.GRID_OPTIMA[GRID]


@pytest.fixture
def listed(tmp_path, monkeypatch):
    """Makes a folder with one instance, whose reference is the interval given."""
    monkeypatch.setenv(instances.VARIABLE, str(tmp_path))
    write_smps(instances.load(GRID), tmp_path / "grid")
    table = tmp_path / "reference.tsv"
    return lambda low, high: table.write_text(f"instance\tlow\thigh\ngrid\t{low}\t{high}\n")


def test_a_right_answer_passes_and_a_wrong_one_fails(listed, tmp_path, capsys):
    saved = tmp_path / "run.json"
    listed(OPTIMUM, OPTIMUM)
    assert reference.main(["--methods", "benders", "--limit", "60", "--save", str(saved)]) == 0
    assert json.loads(saved.read_text())["grid benders"]["status"] == "optimal"
    listed(OPTIMUM - 1, OPTIMUM - 1)
    assert reference.main(["--methods", "extensive", "--limit", "60", "--debug"]) == 1
    assert "each step checked, FAILED: its bound" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("status", "objective", "bound", "earlier_gap", "word"),
    [
        ("optimal", 12, 12, None, None),
        ("time_limit", 25, 5, 0.5, None),
        ("optimal", 9, 9, None, "beats"),
        ("time_limit", 25, 21, None, "bound"),
        ("numerical_error", 15, 14, None, "gave up"),
        ("infeasible", None, None, None, "called infeasible"),
        ("time_limit", 15, 14, 0.005, "gap was"),
    ],
)
def test_a_run_is_judged_by_the_interval_and_by_its_past(
    listed, status, objective, bound, earlier_gap, word
):
    listed(10, 20)
    record = {"status": status, "objective": objective, "bound": bound}
    record["gap"] = objective and 1 - bound / objective
    earlier = earlier_gap and {"status": "time_limit", "gap": earlier_gap}
    fault = reference.failure("grid", record, 1e-4, earlier)
    assert fault is None if word is None else word in fault


def test_without_the_instances_it_says_why_it_skips(monkeypatch, capsys):
    monkeypatch.delenv(instances.VARIABLE, raising=False)
    assert reference.main(["--quick"]) == 0
    assert instances.VARIABLE in capsys.readouterr().out
