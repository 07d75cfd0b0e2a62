"""Run the Python blocks of each page, in one namespace and an empty folder.

What a block prints must be what it shows: in a comment after a `print`, or in comment lines that
end the block.
"""

import inspect
import itertools
import pkgutil
import re
from pathlib import Path

import pytest

import bbcore
import pybenders

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
AFTER_PRINT = re.compile(r"^ *print\(.*\)  # (.*)$", re.MULTILINE)
LINK = re.compile(r"\]\((?!\w+:|#)([^)#\s]+)")
# What a page's code needs beyond the plain install, by a word that gives it away.
EXTRAS = {"pyomo": "pyomo", "mpisppy": "mpisppy", "mpi4py": "mpi4py", ".plot(": "matplotlib"}


def closing_comments(source):
    lines = itertools.takewhile(lambda line: line.startswith("#"), reversed(source.splitlines()))
    return [line[1:] for line in lines][::-1]


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(text_of(p))], ids=lambda p: p.name
)
def test_python_blocks_run_and_print_what_they_show(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text, namespace = text_of(page), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        for word, module in EXTRAS.items():
            if word in block[1]:
                pytest.importorskip(module)
        # Blank lines in front make a traceback name the line of the page.
        source = "\n" * text.count("\n", 0, block.start(1)) + block[1]
        exec(compile(source, str(page), "exec"), namespace)
        printed = capsys.readouterr().out
        if shown := [*AFTER_PRINT.findall(block[1]), *closing_comments(block[1])]:
            assert printed.split() == " ".join(shown).split(), block[1]


def test_the_readme_prints_what_it_says_and_no_other_decision_is_as_good(capsys):
    source, names = BLOCK.search(text_of(ROOT / "README.md"))[1], {}
    exec(source, names)
    assert source.endswith(f"# {capsys.readouterr().out}")
    costs = sorted(pybenders.evaluate(names["problem"], [x]).objective for x in range(10))
    assert costs[0] == pytest.approx(names["result"].objective) != costs[1]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", text_of(page), flags=re.DOTALL)
    assert [link for link in LINK.findall(prose) if not (page.parent / link).exists()] == []


def test_the_api_reference_has_every_public_name():
    text = text_of(ROOT / "docs/api.md")
    names = [
        f"{package.__name__}.{name}" for package in (bbcore, pybenders) for name in package.__all__
    ]
    assert [name for name in names if name not in text] == []


def test_the_api_reference_has_the_real_signatures():
    def real(name):
        signature = inspect.signature(pkgutil.resolve_name(name))
        parameters = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
        return str(inspect.Signature([p for p in parameters if p.name != "self"]))

    text = text_of(ROOT / "docs/api.md").replace(",\n    ", ", ")
    listed = dict(re.findall(r"^((?:bbcore|pybenders)\.[\w.]+)(\(.*\))$", text, re.MULTILINE))
    assert "pybenders.solve" in listed
    assert listed == {name: real(name) for name in listed}
