"""The debug mode names an invalid step of each kind, once that step is broken on purpose."""

from dataclasses import replace

import numpy as np
import pytest

from bbcore import Model
from pybenders import Problem, Scenario, _extensive, solve
from pybenders._benders_milp import master, recourse, search
from pybenders._run.debug import InvalidStep, checked_against
from pybenders._value_function import method
from pybenders._value_function.construction import search as construction
from pybenders._value_function.description.parts import IntegerParts

LOADS = (3, 6.5, 9, 14)
# Floor space costs 1, and at most two containers of 4 units, at 5 each, take what does not fit.
CONTAINERS = Model([5], constraints=([[4]], 0, np.inf), integrality=1, bounds=(0, 2))
PROBLEM = Problem(Model([1]), CONTAINERS, [[1]], [Scenario(0.25, rhs=[load]) for load in LOADS])
COSTS = {
    x: x + 1.25 * np.ceil(np.maximum(np.array(LOADS) - x, 0) / 4).sum() for x in np.r_[6:15:0.5]
}
BEST = min(COSTS, key=COSTS.get)


def debugged(name):
    with checked_against([BEST], COSTS[BEST]):
        return solve(PROBLEM, method=name, gap=0, threads=1)


def cuts_raised(kind):
    return lambda cuts: replace(cuts, intercepts=cuts.intercepts + 9.0 * (cuts.is_feasible == kind))


def leaves_raised(leaves):
    return replace(leaves, pieces=replace(leaves.pieces, intercept=leaves.pieces.intercept + 1))


FAULTS = [
    ("benders-milp", recourse.Recourse, "cuts", cuts_raised(True), "optimality cut"),
    ("benders-milp", recourse.Recourse, "cuts", cuts_raised(False), "feasibility cut"),
    ("benders-milp", master, "product", lambda slopes: 0.1 * slopes, "group's cut"),
    ("benders-milp", search, "reduced", leaves_raised, "leaves of scenario"),
    ("benders-milp", search.Search, "least", lambda end: end + 3, "narrowing a range"),
    ("value-function", method, "ranges_of", lambda r: replace(r, upper=r.upper * 0), "first stage"),
    (
        "value-function",
        method,
        "ranges_of",
        lambda r: replace(r, rhs_upper=r.rhs_lower + 0.25),
        "right-hand sides",
    ),
    ("value-function", construction.Separation, "peak", lambda peak: None, "over zones"),
    ("value-function", construction, "needed_parts", lambda r: (r[0][:1], r[1]), "redundant"),
    ("value-function", IntegerParts, "contenders", lambda kept: ~kept, "cannot be best"),
    ("extensive", _extensive, "early_verdict", lambda status: "infeasible", "infeasible"),
    ("extensive", _extensive, "early_verdict", lambda status: "unbounded", "unbounded"),
]


@pytest.mark.parametrize("name", ["benders", "benders-milp", "value-function", "extensive"])
def test_a_sound_solve_passes(name):
    assert debugged(name).objective == pytest.approx(COSTS[BEST])


@pytest.mark.parametrize(("name", "owner", "step", "spoil", "words"), FAULTS)
def test_the_first_invalid_step_is_named(monkeypatch, name, owner, step, spoil, words):
    sound = getattr(owner, step)
    monkeypatch.setattr(owner, step, lambda *arguments: spoil(sound(*arguments)))
    with pytest.raises(InvalidStep, match=words):
        debugged(name)
