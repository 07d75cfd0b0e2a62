"""The rules of stochastic files."""

import pickle
from math import exp, inf

import numpy as np
import pytest

from pybenders import InputError
from pybenders._model import limits

from .files import (
    CORE,
    FIRST,
    STOCH,
    TIME,
    assert_is_bakery,
    described,
    edited,
    read,
    read_sections,
    scenarios,
    second,
)

pytestmark = pytest.mark.filterwarnings("error")

RANGED = edited(CORE, "BOUNDS", "RANGES\n    SPAN      demand    2\nBOUNDS")
OVEN = (-inf, 1000)


def changed(folder, lines, operation="", core=CORE):
    """The one of two scenarios that has these lines. The other must stay the core's."""
    sections = f"SCENARIOS DISCRETE {operation}\n SC a ROOT 0.5 LATER\n{lines}\n SC b ROOT 0.5"
    one, other = scenarios(read_sections(folder, sections, core=core))
    assert other == second(0.5, rows=[(7, 9 if core == RANGED else inf), OVEN])
    return one


@pytest.mark.parametrize(
    ("lines", "changes"),
    [
        (" RHS demand 8", {"demand": 8}),
        (" demand 8", {"demand": 8}),
        (" RHS demand 8 oven 3", {"rows": [(8, inf), (-inf, 3)]}),
        (" demand 8 oven 3", {"rows": [(8, inf), (-inf, 3)]}),
        (" RHS oven 1e30", {"rows": [(7, inf), (-inf, inf)]}),
        (" RHS cost 4", {"offset": -4}),
        (" bake cost -1", {"c": [-1, 9]}),
        (" bake cost -1 oven 6", {"c": [-1, 9], "A": [[1, 1], [6, 0]]}),
        (" buy oven 4", {"A": [[1, 1], [2, 4]]}),
        (" bake demand 0", {"A": [[0, 1], [2, 0]]}),
        (" flour oven 8\n flour demand 0", {"T": [[0, 0], [8, -5]]}),
        (" UP BND bake 4", {"bounds": [(0, 4), (0, 20)]}),
        (" UP bake 4", {"bounds": [(0, 4), (0, 20)]}),
        (" lo OTHER buy -4\n UP BND buy 1e30", {"bounds": [(0, inf), (-4, inf)]}),
        (" FX BND buy 4", {"bounds": [(0, inf), (4, 4)]}),
        (" FR BND buy", {"bounds": [(0, inf), (-inf, inf)]}),
        (" BV BND bake", {"bounds": [(0, 1), (0, 20)], "integer": [True, False]}),
        (" RANGES demand 3", {"rows": [(7, 10), OVEN]}),
        (" RNG oven -1", {"rows": [(7, inf), (999, 1000)]}),
    ],
)
def test_an_entry_changes_one_number(tmp_path, lines, changes):
    assert changed(tmp_path, lines) == second(0.5, **changes)


@pytest.mark.parametrize(
    ("lines", "sides"),
    [(" RHS demand 1", (1, 3)), (" SPAN demand 5", (7, 12)), (" SPAN demand 5\n demand 1", (1, 6))],
)
def test_a_ranged_row_moves_whole_and_widens_from_its_right_hand_side(tmp_path, lines, sides):
    assert changed(tmp_path, lines, core=RANGED) == second(0.5, rows=[sides, OVEN])


def test_the_sign_of_a_random_range_picks_the_side_of_an_equation(tmp_path):
    sections = "INDEP DISCRETE\n RANGE demand 2 0.5\n RANGE demand -3 0.5"
    problem = read_sections(tmp_path, sections, core=edited(CORE, "G  demand", "E  demand"))
    assert [one["rows"][0] for one in scenarios(problem)] == [(7, 9), (4, 7)]


def test_a_random_constant_takes_the_place_of_the_cores(tmp_path):
    sections = "SCENARIOS\n SC a ROOT 0.5\n RHS cost -8\n SC b ROOT 0.5"
    problem = read_sections(tmp_path, sections, core=edited(CORE, "1000", "1000 cost -3"))
    assert [problem.first.offset + one["offset"] for one in scenarios(problem)] == [8, 3]


def test_an_entry_in_a_dropped_row_is_dropped(tmp_path):
    core = edited(CORE, " G  demand", " N  waste\n G  demand")
    assert changed(tmp_path, " buy waste 3 cost 2", core=core) == second(0.5, c=[1.5, 2])


@pytest.mark.parametrize("name", ["rhs", "RHS1", "RIGHT", "MY_RHS"])
def test_the_right_hand_side_may_have_another_name_than_in_the_core(tmp_path, name):
    core = CORE.replace(" RHS ", " SIDE")
    assert_is_bakery(read(tmp_path, core=core, stoch=STOCH.replace("RHS", name)))


def test_an_unusual_name_is_taken_as_the_right_hand_side_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="line 4: 'VEC' is no column"):
        assert_is_bakery(read(tmp_path, stoch=STOCH.replace("RHS", "VEC")))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (" bkae oven 3", "line 4: unknown column 'bkae'; did you mean 'bake'"),
        (" zzz cost 3", "line 4: unknown column 'zzz'"),
        (" RHS demand 3\n zzz oven 3", "line 5: unknown column 'zzz'"),
        (" zzz oven 3\n RHS demand 3", "line 4: unknown column 'zzz'"),
        (" zzz oven 3\n qqq demand 3", "unknown column '(zzz|qqq)'"),
    ],
)
def test_a_mistyped_column_does_not_pass_for_the_right_hand_side(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        changed(tmp_path, lines)


def test_a_mistyped_range_set_does_not_pass_for_the_right_hand_side(tmp_path):
    with pytest.raises(InputError, match=r"line 4: .*'SPAM'; did you mean 'SPAN'"):
        changed(tmp_path, " SPAM demand 3", core=RANGED)


def test_a_range_that_would_swallow_the_right_hand_side_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"row 'demand' runs from 7 to 1e.19"):
        read(tmp_path, core=edited(RANGED, "demand    2", "demand 1e19"))


def test_a_mistyped_column_that_resembles_a_sets_name_is_still_a_column(tmp_path):
    with pytest.raises(InputError, match="unknown column 'range_2'; did you mean 'range_1'"):
        changed(tmp_path, " range_2 oven 3", core=CORE.replace("buy", "range_1"))


def test_a_name_of_both_a_column_and_the_right_hand_side_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 4: 'RHS' is ambiguous"):
        read(tmp_path, core=CORE.replace("buy", "RHS"))


@pytest.mark.parametrize("name", ["SC", "BL", "UP", "FR"])
def test_a_column_may_be_named_like_a_record_type(tmp_path, name):
    files = {"core": CORE.replace("bake ", name), "time": TIME.replace("bake ", name)}
    for opener in ("SCENARIOS\n SC a ROOT 1 LATER", "BLOCKS\n BL a LATER 1"):
        problem = read_sections(tmp_path, f"{opener}\n {name} cost 2 oven 3", **files)
        assert scenarios(problem) == [second(1, c=[2, 9], A=[[1, 1], [3, 0]])]


@pytest.mark.parametrize(
    ("operation", "demand", "cost", "entries", "upper"),
    [("REPLACE", 2, 2, [2, 2], 2), ("ADD", 9, 11, [4, 2], 22), ("MULTIPLY", 14, 18, [4, 0], 40)],
)
def test_add_and_multiply_act_on_the_core(tmp_path, operation, demand, cost, entries, upper):
    lines = " RHS demand 2\n buy cost 2 oven 2\n bake oven 2\n UP BND buy 2"
    assert changed(tmp_path, lines, operation) == second(
        0.5, demand, c=[1.5, cost], A=[[1, 1], entries], bounds=[(0, inf), (0, upper)]
    )


def test_a_scenario_inherits_from_its_parent_but_not_its_probability(tmp_path):
    sections = """
SCENARIOS
 SC a 'ROOT' 0.125 NOW
    RHS demand 1
    buy cost 2
SC b a 0.25 LATER 17
    RHS demand 3
 SC c b 0.125 LATER
 SC d ROOT 0.5 LATER
"""
    problem = read_sections(tmp_path, sections)
    cheap = {"c": [1.5, 2]}
    assert scenarios(problem) == [
        second(0.125, 1, **cheap),
        second(0.25, 3, **cheap),
        second(0.125, 3, **cheap),
        second(0.5),
    ]
    assert [scenario.name for scenario in problem.scenarios] == ["a", "b", "c", "d"]


def test_a_child_adds_to_the_core_and_not_to_its_parent(tmp_path):
    sections = (
        "SCENARIOS ADD\n SC a ROOT .5\n RHS demand 1\n SC b a .25\n RHS demand 2\n SC c a .25"
    )
    expected = [second(0.5, 8), second(0.25, 9), second(0.25, 8)]
    assert scenarios(read_sections(tmp_path, sections)) == expected


def test_a_first_stage_value_that_all_scenarios_share_is_taken(tmp_path):
    sections = "SCENARIOS\n SC a ROOT 0.5 NOW\n RHS budget 6\n flour cost 1 budget 7\n SC b a 0.5"
    problem = read_sections(tmp_path, sections)
    assert described(problem.first) == FIRST | {"c": [1, 4], "A": [[7, 2]], "rows": [(-inf, 6)]}
    assert scenarios(problem) == [second(0.5), second(0.5)]


def test_a_realisation_inherits_from_its_blocks_first(tmp_path):
    sections = """
BLOCKS DISCRETE
 BL market LATER 0.5
    RHS demand 1
    buy cost 2
 BL market LATER 0.25
    buy cost 3
    bake cost 4
 BL market LATER 0.25
    RHS demand 5
"""
    assert scenarios(read_sections(tmp_path, sections)) == [
        second(0.5, 1, c=[1.5, 2]),
        second(0.25, 1, c=[4, 3]),
        second(0.25, 5, c=[1.5, 2]),
    ]


PRODUCTS = [
    """INDEP DISCRETE
    RHS demand 1 LATER 0.25
    buy cost 3 0.5
    RHS demand 2 LATER 0.75
    buy cost 4 0.5""",
    """BLOCKS DISCRETE
 BL a LATER 0.25\n RHS demand 1
 BL b LATER 0.5\n buy cost 3
 BL a LATER 0.75\n RHS demand 2
 BL b 0.5\n buy cost 4""",
    """SCENARIOS\n SC a ROOT 0.25\n RHS demand 1\n SC b ROOT 0.75\n RHS demand 2
INDEP DISCRETE ADD\n buy cost -6 0.5\n buy cost -5 0.5""",
    """INDEP\n demand 1 0.25\n demand 2 LATER 0.75
SCENARIOS\n SC a ROOT 0.5\n buy cost 3\n SC b ROOT 0.5\n buy cost 4""",
]


@pytest.mark.parametrize("sections", PRODUCTS, ids=range(len(PRODUCTS)))
def test_elements_blocks_and_sections_are_independent(tmp_path, sections):
    assert scenarios(read_sections(tmp_path, sections)) == [
        second(0.125, 1, c=[1.5, 3]),
        second(0.125, 1, c=[1.5, 4]),
        second(0.375, 2, c=[1.5, 3]),
        second(0.375, 2, c=[1.5, 4]),
    ]


def test_an_independent_element_may_be_a_bound(tmp_path):
    sections = "INDEP DISCRETE\n UP BND buy 1 LATER 0.25\n UP BND buy 2 0.25\n UP buy 3 LATER 0.5"
    assert scenarios(read_sections(tmp_path, sections)) == [
        second(probability, bounds=[(0, inf), (0, upper)])
        for probability, upper in [(0.25, 1), (0.25, 2), (0.5, 3)]
    ]


@pytest.mark.parametrize(
    ("header", "parameters", "mean", "variance"),
    [
        ("UNIFORM", (2, 8), 5, 3),
        ("NORMAL", (10, 9), 10, 9),
        ("NORMAL ADD", (1, 4), 8, 4),
        ("NORMAL MULTIPLY", (2, 1), 14, 49),
        ("LOGNORM", (1, 0.09), exp(1.045), (exp(0.09) - 1) * exp(2.09)),
        ("GAMMA", (2, 5), 10, 20),
        ("BETA", (2, 6), 0.25, 12 / (64 * 9)),
    ],
)
def test_continuous_draws_have_the_stated_moments(tmp_path, header, parameters, mean, variance):
    sections = "INDEP {}\n RHS demand {} LATER {}".format(header, *parameters)
    draws = read_sections(tmp_path, sections).sample(100_000, seed=1)._table.rhs.of(slice(None))
    assert draws[:, 0].mean() == pytest.approx(mean, rel=0.01)
    assert draws[:, 0].var() == pytest.approx(variance, rel=0.04)
    assert (draws[:, 1] == 1000).all()


def test_a_continuous_distribution_is_kept_and_says_how_to_sample(tmp_path):
    sections = "INDEP UNIFORM\n buy cost 3 4\n FX BND bake 1 2\nINDEP\n oven 1 0.5\n oven 2 0.5"
    problem = pickle.loads(pickle.dumps(read_sections(tmp_path, sections)))
    assert problem._scenario_count is None
    assert problem._random_counts() == {"cost": 1, "lower": 1, "upper": 1, "rhs": 1}
    with pytest.raises(InputError, match=r"continuous.*--samples.*problem\.sample"):
        problem._standard_form()
    sample = scenarios(problem.sample(20, seed=3))
    assert sample == scenarios(problem.sample(20, seed=3)) != scenarios(problem.sample(20, seed=4))
    for one in sample:
        assert one["probability"] == 0.05
        assert 3 < one["c"][1] < 4
        assert 1 < one["bounds"][0][0] == one["bounds"][0][1] < 2


def test_a_product_too_large_to_list_is_sampled_by_its_probabilities(tmp_path, monkeypatch):
    problem = read_sections(tmp_path, PRODUCTS[0])
    monkeypatch.setattr(limits, "MAX_SCENARIOS", 3)
    with pytest.raises(InputError, match=r"4 scenarios, too many to list.*--samples"):
        len(problem.scenarios)
    monkeypatch.undo()
    table = problem.sample(40_000, seed=0)._table
    pairs = np.column_stack([table.rhs.values, table.cost.values])
    outcomes, counts = np.unique(pairs, axis=0, return_counts=True)
    assert outcomes.tolist() == [[1, 3], [1, 4], [2, 3], [2, 4]]
    assert counts / 40_000 == pytest.approx([0.125, 0.125, 0.375, 0.375], abs=0.01)


def test_a_draw_that_overflows_is_refused(tmp_path):
    with pytest.raises(InputError, match="a draw of the cost of column 'buy'"):
        read_sections(tmp_path, "INDEP LOGNORM\n buy cost 800 1").sample(2)


@pytest.mark.parametrize("probability", [0.7495, 0.7505])
def test_probabilities_near_one_are_used_as_written(tmp_path, probability):
    problem = read(tmp_path, stoch=edited(STOCH, "0.75", str(probability)))
    assert [scenario.probability for scenario in problem.scenarios] == [0.25, probability]


def test_probabilities_far_from_one_warn_and_can_be_normalised(tmp_path):
    with pytest.warns(UserWarning, match=r"sum to 0\.9994.*--normalize"):
        problem = read(tmp_path, stoch=edited(STOCH, "0.75", "0.7494"))
    assert problem.scenarios[1].probability == 0.7494
    weights = edited(edited(STOCH, "0.25", "10"), "0.75", "30")
    assert_is_bakery(read(tmp_path, stoch=weights, normalize=True))


def test_each_independent_part_is_checked_and_normalised(tmp_path):
    sections = "INDEP\n demand 1 0.25\n demand 2 0.25\n buy cost 3 2"
    with pytest.warns(UserWarning, match=r"line 3: .*row 'demand' sum to 0.5.*1 more like this"):
        read_sections(tmp_path, sections)
    problem = read_sections(tmp_path, sections, normalize=True)
    assert [scenario.probability for scenario in problem.scenarios] == [0.5, 0.5]


def test_small_errors_that_add_up_over_the_parts_warn(tmp_path):
    with pytest.warns(UserWarning, match="all scenarios sum to 0.9992"):
        read_sections(tmp_path, "INDEP\n demand 1 0.9996\n buy cost 3 0.9996")


def test_zero_probabilities_cannot_be_normalised(tmp_path):
    with pytest.raises(InputError, match="all zero"):
        read_sections(tmp_path, "INDEP\n demand 1 0", normalize=True)


def test_a_period_that_the_time_file_lacks_warns(tmp_path):
    with pytest.warns(UserWarning, match="line 3: period 'P2' is neither 'NOW' nor 'LATER'"):
        assert_is_bakery(read(tmp_path, stoch=STOCH.replace("LATER", "P2")))


def test_a_random_negative_upper_bound_keeps_the_lower_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="line 4: column 'buy' gets a negative upper bound"):
        assert changed(tmp_path, " UP BND buy -1")["bounds"][1] == (0, -1)


ONE = "SCENARIOS\n SC a ROOT 1\n"
TWO = "SCENARIOS\n SC a ROOT 0.5\n SC b ROOT 0.5\n"


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ("SCENARIOS\n SC a ROOT -0.5", "line 3: the probability '-0.5' is negative"),
        ("BLOCKS\n BL a LATER -1", "line 3: .* is negative"),
        ("INDEP\n RHS demand 1 -1", "line 3: .* is negative"),
        ("INDEP\n RHS demand 1 nan", "line 3: .*NaN"),
        ("INDEP\n RHS demand 1 0,5", "line 3: .*decimal comma"),
        ("INDEP\n RHS demand 1 000 0.5", "line 3: expected a period, not the number '000'"),
        ("INDEP\n RHS demand 1", "line 3: expected .* a probability"),
        ("SCENARIOS\n RHS demand 1", "line 3: .*before the section's first SC"),
        ("SCENARIOS", "no scenarios"),
        ("SCENARIOS\n SC first ROOT 1\n SC b frist 1", "line 4: unknown parent .* mean 'first'"),
        ("SCENARIOS\n SC a a 1", "line 3: unknown parent"),
        ("SCENARIOS\n SC ROOT ROOT 1\n SC b ROOT 0", "line 4: .*the core or the scenario"),
        (ONE + " SC a ROOT 0", "line 4: scenario 'a' is defined twice"),
        (ONE + " RHS demand 1\n RHS demand 2", "line 5: .*row 'demand' is given twice"),
        (ONE + " buy cost 1e20", "line 4: the cost of column 'buy' must be finite"),
        (ONE + " RHS demand 1e20", "line 4: no value can meet row 'demand'"),
        (ONE + " RHS demand 1e20\n RANGE demand 1", "no value can meet row 'demand'"),
        (ONE + " RHS budget 1e20\n RANGE budget 1", "no value can meet row 'budget'"),
        (ONE + " BND buy 3", "line 4: 'buy' is a column, not a row"),
        (ONE + " buy budget 3", "line 4: the first-stage row 'budget' .* column 'buy'"),
        (ONE + " SC BND buy 3", "line 4: semi-continuous"),
        (TWO + " RHS budget 3", "line 5: .* of row 'budget' is in the first stage"),
        (TWO + " flour cost 3", "line 5: the cost of column 'flour' is in the first stage"),
        (TWO + " UP BND shifts 2", "line 5: the upper bound .* is in the first stage"),
        ("INDEP NORMAL\n RHS budget 3 1", "line 3: .* is in the first stage"),
        (ONE + " demand 1\nINDEP\n demand 2 1", "line 6: .*has a distribution, from line 4"),
        ("INDEP NORMAL\n demand 1 1\n demand 2 1", "line 4: .*already has a distribution"),
        ("INDEP DISCRETE ADD\n UP BND bake 1 1", "line 3: ADD cannot act on the upper bound"),
        ("INDEP NORMAL\n RHS demand 1 -1", "line 3: NORMAL needs a mean, and a variance"),
        ("INDEP UNIFORM\n RHS demand 2 1", "line 3: UNIFORM needs"),
        ("INDEP GAMMA\n RHS demand 0 1", "line 3: GAMMA needs"),
        ("INDEP BETA\n RHS demand 1 0", "line 3: BETA needs"),
        ("INDEP POISSON", "line 2: INDEP 'POISSON' is not supported"),
        ("BLOCKS LINTR", "line 2: BLOCKS 'LINTR' is not supported"),
        ("SCENARIOS DISCRETE SUBTRACT", "line 2: SCENARIOS 'SUBTRACT' is not supported"),
    ],
)
def test_a_faulty_or_ambiguous_stochastic_file_is_refused(tmp_path, sections, message):
    with pytest.raises(InputError, match=rf"bakery\.sto.*{message}"):
        read_sections(tmp_path, sections)


@pytest.mark.parametrize(
    "section", ["CHANCE", "ICC", "SIMPLE", "ROBUST", "PLINQUAD", "NODES", "DISTRIB"]
)
def test_other_sections_are_refused_by_name(tmp_path, section):
    with pytest.raises(InputError, match=f"line 8: the {section} section .* is not supported"):
        read(tmp_path, stoch=edited(STOCH, "ENDATA", f"{section}\n G a demand 0.9\nENDATA"))
