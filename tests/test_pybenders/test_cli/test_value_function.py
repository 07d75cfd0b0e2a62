"""`pybenders value-function`."""

import signal
import subprocess
import sys

import pytest

from bbcore._model import replace
from pybenders import value_function
from pybenders._formats import write_mps
from pybenders._value_function.construction import search
from tests.test_pybenders.test_cli.conftest import ROOT, command
from tests.test_pybenders.test_value_function.models import SAWTOOTH, knapsack


@pytest.fixture
def saved(tmp_path):
    def saved(model=SAWTOOTH, names=("demand",)):
        write_mps(replace(model, row_names=list(names)), tmp_path / "model.mps")
        return tmp_path / "model.mps"

    return saved


def test_json_has_the_functions_attributes(run, saved):
    outcome = run("value-function", saved(), "--row", "demand=-7:7", "--json")
    report = outcome.json
    assert (outcome.code, report["status"], report["gap"]) == (0, "optimal", 0)
    assert report["minimal_rhs"] == [[-4], [0], [5], [6]]
    assert report["points"] == [[0, 0, 1], [0, 0, 0], [0, 1, 0], [1, 0, 0]]
    assert report["history"][-1] == 0 < report["history"][0]


def test_the_summary_lists_the_points_under_the_rows_name(run, saved):
    out = run("value-function", saved(names=["[b]a=b:c"]), "--row", "[b]a=b:c=-7:7").out
    assert "optimal" in out and "uses [b]a=b:c" in out
    assert [line.split()[1] for line in out.splitlines()[-4:]] == ["-4", "0", "5", "6"]


def test_rows_that_are_not_named_stay_as_in_the_file(run, saved):
    path = saved(knapsack(4, 3), "abc")
    report = run("value-function", path, "--row", "c=0:9", "--row", "a=5:5", "--json").json
    expected = value_function(knapsack(4, 3), [5, 0, 0], [5, 0, 9])
    assert report["points"] == expected.points.tolist()


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ([], "--row"),
        (["--row", "demand"], "NAME=LOW:HIGH"),
        (["--row", "demand=0:inf"], "finite"),
        (["--row", "demand=0:1:2"], "NAME=LOW:HIGH"),
        (["--row", "demand=2:1"], "LOW is above HIGH"),
        (["--row", "supply=0:1"], "no row 'supply'"),
        (["--row", "demand=0:1", "--row", "demand=0:2"], "twice"),
        (["--row", "demand=0:1", "--tolerance", "-1"], "--tolerance"),
    ],
)
def test_bad_flags_are_refused_in_words(run, saved, words, named):
    assert run("value-function", saved(), *words).is_refusal(named)


def test_limits_and_infeasibility_have_their_exit_codes(run, saved, monkeypatch):
    stopped = run("value-function", saved(), "--row", "demand=0:9", "--time-limit", 0, "--json")
    assert (stopped.code, stopped.json["status"], stopped.json["gap"]) == (3, "time_limit", None)
    assert run("value-function", saved(knapsack(2, 1)), "--row", "demand=-2:-1").code == 4
    monkeypatch.setattr(search, "MOST_POINTS", 2)
    outgrown = run("value-function", saved(), "--row", "demand=-13:13")
    assert outgrown.code == 3 and "more than 2 points" in outgrown.err


def test_pictures_are_written(run, saved, tmp_path):
    pytest.importorskip("matplotlib")
    flags = "--row", "b=0:40", "--row", "a=0:40", "--plot", "V.png", "--plot-gap", "gap.svg"
    assert run("value-function", saved(knapsack(4, 2), "ab"), *flags).code == 0
    assert (tmp_path / "V.png").read_bytes().startswith(b"\x89PNG")
    assert "<svg" in (tmp_path / "gap.svg").read_text()


def test_without_matplotlib_the_extra_is_named_before_the_model_is_read(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    outcome = run("value-function", "missing.mps", "--row", "a=0:1", "--plot", "V.png")
    assert outcome.is_refusal("pybenders[plot]")


def test_ctrl_c_after_some_progress_reports_what_has_been_built(saved):
    rows = [f"--row={name}=0:400" for name in "abcd"]
    words = command("value-function", saved(knapsack(40, 4), "abcd"), *rows)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(words, text=True, cwd=ROOT, **pipes) as process:
        try:
            assert "iteration" in process.stderr.readline()
            process.send_signal(signal.SIGINT)
            out = process.communicate(timeout=60)[0]
        finally:
            process.kill()
    assert process.returncode == 130 and "interrupted" in out
