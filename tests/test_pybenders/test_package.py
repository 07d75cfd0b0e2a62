"""The package's public names, at run time and to a type checker."""

import os
from pathlib import Path

import pytest

import bbcore
import pybenders
from pybenders._cli import main


def test_both_packages_and_the_command_have_one_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"pybenders {bbcore.__version__}\n"
    assert pybenders.__version__ == bbcore.__version__


def test_each_public_name_can_be_imported():
    assert [getattr(pybenders, name).__name__ for name in pybenders.__all__] == dir(pybenders)
    with pytest.raises(AttributeError, match="slove"):
        pybenders.slove  # noqa: B018


def test_a_type_checker_knows_each_public_name(monkeypatch):
    mypy = pytest.importorskip("mypy.api")
    monkeypatch.chdir(Path(__file__).parents[2])
    uses = "".join(f"reveal_type(pybenders.{name})\n" for name in pybenders.__all__)
    flags = ["--config-file=", f"--cache-dir={os.devnull}", "--follow-imports=silent"]
    printed = mypy.run([*flags, "--no-site-packages", "-c", f"import pybenders\n{uses}"])[0]
    assert printed.count('Revealed type is "def (') == len(pybenders.__all__), printed
