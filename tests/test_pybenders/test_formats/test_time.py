"""The rules of time files."""

from math import inf

import pytest

from pybenders import InputError

from .files import CORE, TIME, assert_is_bakery, described, edited, read, scenarios

pytestmark = pytest.mark.filterwarnings("error")

EXPLICIT = """\
TIME
PERIODS       EXPLICIT
    NOW
    LATER
ROWS
    demand    LATER
    budget    NOW
    oven      LATER
COLUMNS
    flour     NOW
    bake      LATER
    shifts    NOW
    buy       LATER
ENDATA
"""


@pytest.mark.parametrize("word", ["IMPLICIT", "LP", "IP", "2"])
def test_periods_may_carry_a_word(tmp_path, word):
    assert_is_bakery(read(tmp_path, time=edited(TIME, "PERIODS", f"PERIODS {word}")))


@pytest.mark.parametrize("objective_is_last", [False, True])
def test_the_first_period_may_name_the_objective(tmp_path, objective_is_last):
    core = CORE
    if objective_is_last:
        core = edited(edited(CORE, " N  cost\n", ""), "COLUMNS", " N  cost\nCOLUMNS")
    assert_is_bakery(read(tmp_path, core=core, time=edited(TIME, "budget", "cost")))


def test_the_second_period_may_start_at_an_n_row(tmp_path):
    core = edited(CORE, " G  demand", " N  waste\n G  demand")
    assert_is_bakery(read(tmp_path, core=core, time=edited(TIME, "demand", "waste")))


@pytest.mark.parametrize("rows", [("budget", "budget"), ("cost", "cost"), ("cost", "budget")])
def test_the_first_stage_may_have_no_rows(tmp_path, rows):
    time = f"TIME\nPERIODS\n flour {rows[0]} NOW\n bake {rows[1]} LATER\nENDATA"
    problem = read(tmp_path, time=time)
    assert described(problem.first)["rows"] == []
    calm = scenarios(problem)[0]
    assert calm["rows"] == [(-inf, 10), (6.5, inf), (-inf, 1000)]
    assert calm["T"] == [[1, 2], [3, 0], [0, -5]]
    assert calm["A"] == [[0, 0], [1, 1], [2, 0]]


@pytest.mark.parametrize("keyword", ["COLUMNS", "COLS"])
def test_the_explicit_form_gives_each_name_a_period(tmp_path, keyword):
    assert_is_bakery(read(tmp_path, time=edited(EXPLICIT, "COLUMNS", keyword)))


def test_the_explicit_form_sorts_a_core_whose_stages_are_mixed(tmp_path):
    flour = "    flour     cost      2.5            budget    1\n"
    core = edited(edited(CORE, " L  budget\n", ""), "COLUMNS\n", " L  budget\nCOLUMNS\n")
    core = edited(edited(core, "    bake      oven      2\n", ""), flour, " bake oven 2\n" + flour)
    problem = read(tmp_path, core=core, time=edited(EXPLICIT, "ROWS", "ROWS\n    cost NOW"))
    assert_is_bakery(problem)
    assert problem.first.column_names == ("flour", "shifts")
    assert problem.recourse.row_names == ("demand", "oven")


def test_a_first_stage_row_with_a_second_stage_column_is_refused(tmp_path):
    assert_is_bakery(read(tmp_path, core=edited(CORE, "oven      2", "oven 2 budget 0")))
    with pytest.raises(InputError, match=r"bakery\.cor, line 15: .*row 'budget' .* column 'bake'"):
        read(tmp_path, core=edited(CORE, "oven      2", "oven 2 budget 1"))


@pytest.mark.parametrize(
    ("time", "old", "new", "message"),
    [
        (TIME, "ENDATA", " buy oven LAST\nENDATA", "line 5: more than two stages.*3 periods"),
        (EXPLICIT, "ROWS", "    LAST\nROWS", "line 5: more than two stages"),
        (TIME, "    bake      demand                   LATER\n", "", "two stages, but has 1"),
        (TIME, "flour ", "shifts", "line 3: .*first column, 'flour', in no period"),
        (TIME, "budget", "demand", "line 3: .*first row, 'budget', in no period"),
        (TIME, "demand", "cost", "line 4: the second period .* in row 'demand'"),
        (TIME, "LATER", "NOW", "line 4: period 'NOW' is defined twice"),
        (TIME, "LATER", "", "line 4: expected a period's first column"),
        (EXPLICIT, "    oven      LATER\n", "", "row 'oven' is given no period"),
        (EXPLICIT, "buy       LATER", "buy LATR", "line 13: unknown period .* mean 'LATER'"),
        (EXPLICIT, "buy       LATER", "flour LATER", "line 13: column 'flour' is given two"),
    ],
    ids=lambda value: value[:12],
)
def test_a_faulty_time_file_is_refused(tmp_path, time, old, new, message):
    with pytest.raises(InputError, match=rf"bakery\.tim.*{message}"):
        read(tmp_path, time=edited(time, old, new))
