"""Each folder of the kernel imports only what its docstring allows."""

import ast
import re
from pathlib import Path

import pytest

KERNEL = Path(__file__).parents[3] / "bbcore" / "_kernel"
FOLDERS = sorted(path.parent.name for path in KERNEL.glob("*/__init__.py"))


def allowed(folder):
    docstring = ast.get_docstring(ast.parse((KERNEL / folder / "__init__.py").read_text()))
    names = re.fullmatch(r"May import: (.*)\.", docstring.splitlines()[-1])[1]
    return set(names.split(", ")) - {"nothing"}


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_imports_only_what_it_says(folder):
    sources = list((KERNEL / folder).rglob("*.p[xy][dx]"))
    assert sources
    for source in sources:
        used = re.findall(r"^\s*(?:from|c?import) bbcore\._kernel\.(\w+)", source.read_text(), re.M)
        assert set(used) <= allowed(folder) | {folder}, source.name


@pytest.mark.parametrize("folder", FOLDERS)
def test_the_layers_have_no_cycle(folder):
    for lower in allowed(folder):
        assert allowed(lower) < allowed(folder) - {folder}


@pytest.mark.parametrize("folder", FOLDERS)
def test_calls_between_modules_are_direct(folder):
    """A function that a .pxd declares without `extern` would be called through a pointer."""
    for source in (KERNEL / folder).rglob("*.pxd"):
        indirect = re.findall(
            r"^cdef (?!extern|inline|struct|enum|class).*", source.read_text(), re.M
        )
        assert not indirect, source.name
