"""Each folder of pybenders imports only what its docstring allows, and stays small.

A docstring names the folders that may be imported, subfolders included. The rest of a subfolder's
own top folder is open to it, unless it names some of that.
"""

import ast
import graphlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "pybenders"
MOST_MODULES = 16
IMPORT = re.compile(r"^\s*(?:from|c?import) (pybenders[\w.]*)(?: c?import \(?\s*(\w+))?", re.M)


def name_of(folder):
    return ".".join(folder.relative_to(PACKAGE).parts)


FOLDERS = {name_of(file.parent): file.parent for file in sorted(PACKAGE.glob("*/**/__init__.py"))}


def modules(folder):
    return [file for file in folder.iterdir() if file.suffix in (".py", ".pyx")]


def is_within(name, folder):
    return f"{name}.".startswith(f"{folder}.")


def top_of(folder):
    return folder.partition(".")[0]


def imported(folder):
    """The other folders that a folder's modules import, in functions too. "" is the package."""
    found = set()
    for file in modules(FOLDERS[folder]):
        for module, first_name in IMPORT.findall(file.read_text(encoding="utf-8")):
            name = f"{module}.{first_name}".removeprefix("pybenders.")
            found.add(max((each for each in FOLDERS if is_within(name, each)), key=len, default=""))
    return found - {folder, ""}


def allowed(folder):
    docstring = ast.get_docstring(ast.parse((FOLDERS[folder] / "__init__.py").read_text())) or ""
    _, mark, names = docstring.rpartition("May import:")
    assert mark, f'the docstring of {folder} must end with "May import: ..."'
    return re.findall(r"(?<!\w)_\w+(?:\.\w+)*", names)


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_imports_only_what_its_docstring_allows(folder):
    names = [folder, *allowed(folder)]
    assert set(names) <= FOLDERS.keys()
    if not any(is_within(name, top_of(folder)) for name in names[1:]):
        names.append(top_of(folder))
    assert not [each for each in imported(folder) if not any(is_within(each, n) for n in names)]


def test_no_folders_import_each_other_in_a_circle():
    # A folder's __init__ gathers its subfolders, which may in turn use the modules beside it.
    graph = {one: {o for o in imported(one) if not is_within(one, o)} for one in FOLDERS}
    assert graph["_extensive"] >= {"_highs", "_run"}, "the imports were not found"
    graphlib.TopologicalSorter(graph).prepare()
    tops = {folder: set() for folder in FOLDERS if "." not in folder}
    for folder, others in graph.items():
        tops[top_of(folder)] |= set(map(top_of, others)) - {top_of(folder)}
    graphlib.TopologicalSorter(tops).prepare()


def test_only_solve_knows_of_benders():
    users = {
        folder
        for folder in FOLDERS
        if not is_within(folder, "_benders")
        and any(is_within(other, "_benders") for other in imported(folder))
    }
    assert users <= {"_solving"}


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_has_about_a_dozen_modules_at_most(folder):
    assert (
        len([file for file in modules(FOLDERS[folder]) if file.stem != "__init__"]) <= MOST_MODULES
    )


def test_the_kernel_knows_nothing_of_pybenders():
    sources = [file for file in (ROOT / "bbcore").rglob("*") if file.suffix in (".py", ".pyx")]
    assert not [file for file in sources if IMPORT.search(file.read_text(encoding="utf-8"))]
