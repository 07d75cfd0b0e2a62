import math

import pytest

from pybenders._solving import shares
from pybenders._solving.shares import Pace, judge

UNKNOWN = [math.inf] * 8
STALLED = [10.0] * 8
STEADY = [20 / math.sqrt(second) for second in range(1, 9)]
FAST = [200 * 0.5**second for second in range(1, 9)]


def pace(gaps, objective=100.0):
    """A method whose bound lies these gaps below 100 after each second."""
    made = Pace()
    for gap in gaps:
        made.advance(1.0, objective, 100 - gap)
    return made


@pytest.mark.parametrize(
    ("leader", "other", "share"),
    [
        (FAST, STALLED, shares.LEAST_SHARE),
        (STEADY, STALLED, shares.USUAL_SHARE),
        (STALLED, STALLED, shares.STALL_SHARE),
        (STALLED, UNKNOWN, shares.TRIAL_SHARE),
        (UNKNOWN, UNKNOWN, shares.TRIAL_SHARE),
        (UNKNOWN, STALLED, shares.STALL_SHARE),
    ],
)
def test_the_slower_the_leader_the_more_time_the_other_gets(leader, other, share):
    assert judge(pace(leader), pace(other), math.inf) == (False, share)


def test_a_smaller_gap_takes_the_lead():
    assert judge(pace(STALLED), pace([5.0] * 8), math.inf)[0]


def test_a_larger_gap_takes_the_lead_only_with_time_to_catch_up():
    closing = pace([100 / second for second in range(1, 9)])
    assert judge(pace(STALLED), closing, math.inf)[0]
    assert not judge(pace(STALLED), closing, 1.0)[0]


def test_one_jump_from_a_trivial_bound_does_not_take_the_lead():
    assert not judge(pace(STALLED), pace([100.0] * 7 + [11.0]), math.inf)[0]


def test_a_bound_is_measured_against_the_best_solution_of_either():
    assert judge(pace(STALLED), pace([5.0] * 8, objective=300.0), math.inf)[0]


def test_without_any_solution_the_better_bound_leads():
    poor, good = pace([90.0] * 8, math.inf), pace([5.0] * 8, math.inf)
    assert judge(poor, good, math.inf)[0] and not judge(good, poor, math.inf)[0]


def test_a_leader_without_a_solution_has_not_stalled_while_its_bound_rises():
    blind, creeping = pace(UNKNOWN, math.inf), [1 / second for second in range(1, 9)]
    assert judge(pace(creeping, math.inf), blind, math.inf) == (False, shares.USUAL_SHARE)
    assert judge(pace(STALLED, math.inf), blind, math.inf) == (False, shares.TRIAL_SHARE)
