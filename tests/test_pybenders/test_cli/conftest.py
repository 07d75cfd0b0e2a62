"""Run the command, in this process or its own, on small files."""

import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from pybenders._cli import main

ROOT = Path(__file__).parents[3]
# Order up to 10 whole units at 1 now, or at 3 later. The demand is 2 or 4, so the optimum is 4.
CORE = """NAME order
ROWS
 N cost
 L budget
 G demand
COLUMNS
 m 'MARKER' 'INTORG'
 {name} cost 1 budget 1
 {name} demand 1
 late cost {late_cost} demand 1
 m 'MARKER' 'INTEND'
RHS
 rhs budget {budget} demand 3
BOUNDS
 UP b {name} 10
 UP b late {late_limit}
ENDATA
"""
TIME = "TIME order\nPERIODS\n {name} budget NOW\n late demand LATER\nENDATA\n"
DEMANDS = "INDEP DISCRETE\n rhs demand 2 0.5\n rhs demand 4 0.5"


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        """Standard output, which must be one strict JSON object and nothing else."""
        report = json.loads(self.out, parse_constant=pytest.fail)
        assert isinstance(report, dict)
        return report

    def is_refusal(self, *words):
        assert (self.code, self.out) == (2, ""), self
        message = self.err[self.err.index("error: ") :]
        assert len(message.splitlines()) <= 2, message
        return all(word in message for word in words)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """`run("solve", path)` runs the command in this process, in a temporary folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        code = main([str(word) for word in words])
        return Outcome(code, *capsys.readouterr())

    return run


@pytest.fixture
def order(tmp_path):
    """Write the ordering problem, with any changes, and return its stem."""

    def order(name="early", late_cost=3, budget=10, late_limit=10, demands=DEMANDS):
        core = CORE.format(name=name, late_cost=late_cost, budget=budget, late_limit=late_limit)
        texts = {"cor": core, "tim": TIME.format(name=name), "sto": f"STOCH\n{demands}\nENDATA\n"}
        for ending, text in texts.items():
            (tmp_path / f"order.{ending}").write_text(text, encoding="utf-8")
        return tmp_path / "order"

    return order


def command(*words, before=""):
    """The command line of a process that runs the code `before`, and then the command."""
    if not before:
        return [sys.executable, "-m", "pybenders", *map(str, words)]
    code = f"{before}\nimport sys\nfrom pybenders._cli import main\nsys.exit(main())"
    return [sys.executable, "-c", code, *map(str, words)]


def run_process(words, **options):
    done = subprocess.run(words, capture_output=True, text=True, timeout=120, cwd=ROOT, **options)
    return Outcome(done.returncode, done.stdout, done.stderr)
