"""A CyLP that cannot give us Clp is named in an error that says what to install."""

import subprocess
import sys
import tomllib
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

import numpy as np
import pytest

from bbcore import _cylp

ROOT = Path(__file__).parents[2]
# A library that loads, and has no Clp in it.
OTHER_LIBRARY = Path(np.random.mtrand.__file__)


@pytest.fixture
def module(tmp_path, monkeypatch):
    """Where the compiled module would be, in an otherwise empty cylp that hides the real one."""
    (tmp_path / "cylp/cy").mkdir(parents=True)
    (tmp_path / "cylp/__init__.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "cylp", raising=False)
    return tmp_path / f"cylp/cy/CyClpSimplex{EXTENSION_SUFFIXES[0]}"


def test_a_missing_function_is_named():
    assert all(_cylp.clp_addresses(["dual", "primal"]))
    with pytest.raises(ImportError, match=r"lacks the function Clp_triple\n.*pip install"):
        _cylp.clp_addresses(["dual", "triple"])


def test_a_missing_or_damaged_module_is_named(module):
    with pytest.raises(ImportError, match="no compiled module"):
        _cylp.clp_addresses(["dual"])
    module.write_text("not a library")
    with pytest.raises(ImportError, match="does not load"):
        _cylp.clp_addresses(["dual"])


def test_a_missing_package_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "cylp", None)
    with pytest.raises(ImportError, match="not installed"):
        _cylp.clp_addresses(["dual"])


def test_without_clp_only_the_solves_that_need_it_fail(module, tmp_path):
    module.symlink_to(OTHER_LIBRARY)
    code = f"""
import sys
sys.path.insert(0, {str(tmp_path)!r})
from bbcore import Model, Solver
model = Model([-5, -4], constraints=([[6, 4], [1, 2]], -float("inf"), [24, 6]))
for engine in ("clp", "clp", "auto"):
    try:
        print(round(Solver(model, lp_engine=engine).solve().objective))
    except ImportError as error:
        print("lacks the function Clp_newModel and" in str(error))
"""
    printed = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT)
    assert printed.split() == ["True", "True", "-21"]


def test_the_advice_is_the_range_that_the_package_asks_for():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert _cylp.REQUIREMENT in project["dependencies"]
