"""Small files for the format tests, and plain descriptions of what is read from them."""

from math import inf

import numpy as np

from pybenders import read_mps, read_smps

CORE = """\
NAME          bakery
ROWS
 N  cost
 L  budget
 G  demand
 L  oven
COLUMNS
    flour     cost      2.5            budget    1
    flour     demand    3
    MARKER    'MARKER'                 'INTORG'
    shifts    cost      4              budget    2
    shifts    oven      -5
    MARKER    'MARKER'                 'INTEND'
    bake      cost      1.5            demand    1
    bake      oven      2
    buy       cost      9              demand    1
RHS
    RHS       budget    10             demand    7
    RHS       oven      1000
BOUNDS
 UP BND       shifts    3
 UP BND       buy       20
ENDATA
"""
TIME = """\
TIME          bakery
PERIODS
    flour     budget                   NOW
    bake      demand                   LATER
ENDATA
"""
STOCH = """\
STOCH         bakery
SCENARIOS     DISCRETE
 SC calm      ROOT      0.25           LATER
    RHS       demand    6.5
 SC busy      ROOT      0.75           LATER
    RHS       demand    12
    buy       cost      11
ENDATA
"""

FIRST = {
    "c": [2.5, 4],
    "A": [[1, 2]],
    "rows": [(-inf, 10)],
    "bounds": [(0, inf), (0, 3)],
    "integer": [False, True],
    "offset": 0,
    "maximize": False,
}
SECOND = {
    "c": [1.5, 9],
    "A": [[1, 1], [2, 0]],
    "rows": [(7, inf), (-inf, 1000)],
    "bounds": [(0, inf), (0, 20)],
    "integer": [False, False],
    "offset": 0,
    "maximize": False,
    "T": [[3, 0], [0, -5]],
}


def second(probability, demand=None, **changes):
    """The core's second stage as a scenario, with some of it changed."""
    if demand is not None:
        changes["rows"] = [(demand, inf), (-inf, 1000)]
    return SECOND | {"probability": probability} | changes


SCENARIOS = [second(0.25, 6.5), second(0.75, 12, c=[1.5, 11])]


def write(folder, core=CORE, time=TIME, stoch=STOCH, endings=("cor", "tim", "sto")):
    for ending, content in zip(endings, (core, time, stoch), strict=True):
        data = content.encode() if isinstance(content, str) else content
        (folder / f"bakery.{ending}").write_bytes(data)
    return folder / "bakery"


def read(folder, normalize=False, **files):
    return read_smps(write(folder, **files), normalize=normalize)


def read_sections(folder, sections, **arguments):
    """The problem whose stochastic file has these sections, from its second line on."""
    return read(folder, stoch=f"STOCH\n{sections.strip()}\nENDATA\n", **arguments)


def read_text(folder, text):
    (folder / "model.mps").write_text(text, encoding="utf-8")
    return read_mps(folder / "model.mps")


def edited(text, old, new):
    assert text.count(old) == 1
    return text.replace(old, new)


def described(model):
    return {
        "c": model.c.tolist(),
        "A": model.A.toarray().tolist(),
        "rows": list(zip(model.row_lower.tolist(), model.row_upper.tolist(), strict=True)),
        "bounds": list(zip(model.lower.tolist(), model.upper.tolist(), strict=True)),
        "integer": model.integrality.tolist(),
        "offset": model.offset,
        "maximize": model.maximize,
    }


def scenarios(problem):
    """Each scenario in full, through the public interface alone."""
    return [_scenario(problem, scenario) for scenario in problem.scenarios]


def _scenario(problem, scenario):
    model = problem.recourse if scenario.recourse is None else scenario.recourse
    technology = problem.technology if scenario.technology is None else scenario.technology
    shift = np.zeros(model.rhs.size) if scenario.rhs is None else scenario.rhs - model.rhs
    sides = (model.row_lower + shift).tolist(), (model.row_upper + shift).tolist()
    return described(model) | {
        "probability": scenario.probability,
        "c": (model.c if scenario.cost is None else scenario.cost).tolist(),
        "rows": list(zip(*sides, strict=True)),
        "T": technology.toarray().tolist(),
    }


def assert_is_bakery(problem):
    assert described(problem.first) == FIRST
    assert scenarios(problem) == SCENARIOS
