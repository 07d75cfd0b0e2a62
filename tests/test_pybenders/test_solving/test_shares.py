import math

import pytest

from pybenders._solving import shares
from pybenders._solving.shares import Pace, Referee

UNKNOWN = [math.inf] * 8
STALLED = [10.0] * 8
CREEPING = [10 / second**0.1 for second in range(1, 9)]
STEADY = [20 / math.sqrt(second) for second in range(1, 9)]
FAST = [200 * 0.5**second for second in range(1, 9)]


def pace(gaps, objective=100.0):
    """A method whose bound lies these gaps below 100 after each second."""
    made = Pace()
    for gap in gaps:
        made.advance(1.0, objective, 100 - gap)
    return made


def judge(benders, highs, remaining=math.inf, closed_gap=0.0, is_favourite=False, is_light=False):
    """Whether HiGHS leads, and its share."""
    referee = Referee(is_favourite=is_favourite, is_light=is_light)
    referee.benders, referee.highs = benders, highs
    referee.judge(remaining, closed_gap)
    return referee.highs_leads, referee.highs_share


FAR = [90.0] * 8


@pytest.mark.parametrize(
    ("benders", "highs", "share"),
    [
        (FAST, FAR, shares.LEAST_SHARE),
        (STEADY, FAR, shares.USUAL_SHARE),
        (CREEPING, FAR, shares.STALL_SHARE),
        (STEADY, UNKNOWN, shares.USUAL_SHARE),
        (CREEPING, UNKNOWN, shares.TRIAL_SHARE),
        (STALLED, UNKNOWN, shares.EVEN_SHARE),
        (STALLED[:2], UNKNOWN, shares.TRIAL_SHARE),
        (UNKNOWN, UNKNOWN, shares.EVEN_SHARE),
        (UNKNOWN, STALLED, shares.STALL_SHARE),
    ],
)
def test_the_slower_benders_is_the_more_time_highs_gets(benders, highs, share):
    assert judge(pace(benders), pace(highs)) == (False, share)


def test_a_light_model_is_tried_sooner_unless_benders_is_about_to_finish():
    paces = pace(STEADY), pace(UNKNOWN)
    assert judge(*paces, is_light=True) == (False, shares.TRIAL_SHARE)
    assert judge(*paces, is_light=True, closed_gap=6.0) == (False, shares.LEAST_SHARE)


def test_a_favourite_that_is_overtaken_keeps_half_while_benders_stalls():
    assert judge(pace(CREEPING), pace(FAR), is_favourite=True) == (False, shares.EVEN_SHARE)
    assert judge(pace(STEADY), pace(FAR), is_favourite=True) == (False, shares.USUAL_SHARE)


def test_a_smaller_gap_takes_the_lead():
    assert judge(pace(CREEPING), pace([5.0] * 8))[0]


def test_a_slightly_smaller_gap_takes_the_lead_only_if_it_took_less_time():
    assert judge(pace(CREEPING), pace([7.0] * 7))[0]
    assert not judge(pace(CREEPING), pace([7.0] * 9))[0]


def test_highs_leads_with_a_somewhat_larger_gap_once_benders_is_stuck():
    assert judge(pace(STALLED), pace([12.0] * 8))[0]
    assert not judge(pace(CREEPING), pace([12.0] * 8))[0]


def test_a_larger_gap_that_has_time_to_catch_up_gets_a_trial_but_not_the_lead():
    closing = pace([100 / second for second in range(1, 9)])
    assert judge(pace(CREEPING), closing) == (False, shares.TRIAL_SHARE)
    assert judge(pace(CREEPING), closing, 1.0) == (False, shares.STALL_SHARE)


def test_one_jump_from_a_trivial_bound_promises_nothing():
    assert judge(pace(CREEPING), pace([100.0] * 7 + [11.0])) == (False, shares.STALL_SHARE)


def test_a_bound_is_measured_against_the_best_solution_of_either():
    assert judge(pace(CREEPING), pace([5.0] * 8, objective=300.0))[0]


def test_without_any_solution_the_better_bound_leads():
    poor, good = pace([90.0] * 8, math.inf), pace([5.0] * 8, math.inf)
    assert judge(poor, good)[0] and not judge(good, poor)[0]


def test_a_leader_without_a_solution_has_not_stalled_while_its_bound_rises():
    blind, creeping = pace(UNKNOWN, math.inf), [1 / second for second in range(1, 9)]
    assert judge(pace(creeping, math.inf), blind) == (False, shares.USUAL_SHARE)
    assert judge(pace(STALLED, math.inf), blind) == (False, shares.EVEN_SHARE)
