"""Divide the time between two methods, by how fast each has been closing the gap.

A method's gap runs from its own bound to the best solution of either. It is taken to shrink as a
power of the method's own time, at the rate of the latter half of that time.
"""

import math
from bisect import bisect_right
from typing import NamedTuple

# A rate is the number of times that the gap halves while the method's time doubles. Below the
# first of these a method has stalled, and from the second on it is closing fast.
STALLED, FAST = 0.15, 1.5
# A method is stuck if its gap fell by less than this share over the last two doublings.
STUCK = 0.03
# Until it has had this long, that may be no more than one slow step.
STEP_SECONDS = 2.0
# The share of the method that is behind: if the leader is closing fast, as a rule, if the leader
# has stalled, and while it is on trial. With the last, the leader still takes under 1.5x its time.
LEAST_SHARE, USUAL_SHARE, STALL_SHARE, TRIAL_SHARE = 0.06, 0.15, 0.25, 0.3
EVEN_SHARE = 0.5
# A method that has had more time than the leader must expect at most this share of its gap.
CLEAR_LEAD = 0.8
# HiGHS's bound stands still for long at its root and then moves again, which is rare in "benders".
# So once that is stuck, HiGHS leads with up to this many times its gap.
NEAR = 1.5


class Outlook(NamedTuple):
    """A method's gap now, its rate, and the gap that it should reach in a given time."""

    gap: float
    rate: float
    expected: float
    has_stalled: bool = True
    is_stuck: bool = False


class Pace:
    """What one method had found by each moment of its own time."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._times = [0.0]
        self._states = [(math.inf, -math.inf)]

    @property
    def objective(self) -> float:
        return self._states[-1][0]

    @property
    def bound(self) -> float:
        return self._states[-1][1]

    def advance(self, seconds: float, objective: float, bound: float) -> None:
        self.seconds += seconds
        if (objective, bound) != self._states[-1]:
            self._times.append(self.seconds)
            self._states.append((objective, bound))

    def outlook(self, ceiling: float, horizon: float) -> Outlook:
        """With `horizon` more seconds, and a solution of cost `ceiling` to be had elsewhere."""
        gap, middle, early = (self._gap(ceiling, self.seconds * 2**-k) for k in (0, 0.5, 1))
        if gap in (0.0, math.inf) or self.seconds == 0:
            return Outlook(gap, 0.0, gap)
        # One jump, as from a trivial bound to the relaxation's, promises no second one.
        steady = 2 * min(_halvings(early, middle), _halvings(middle, gap))
        expected = gap * (1 + horizon / self.seconds) ** -min(steady, FAST)
        rate = _halvings(early, gap)
        # A best-first search finds its solution last. Until then, its gap overstates what is left.
        has_stalled = rate < STALLED and not (self.objective == math.inf and rate > 0)
        is_stuck = has_stalled and gap > (1 - STUCK) * self._gap(ceiling, self.seconds / 4)
        return Outlook(gap, rate, expected, has_stalled, is_stuck)

    def _gap(self, ceiling: float, seconds: float) -> float:
        objective, bound = self._states[bisect_right(self._times, seconds) - 1]
        return max(min(objective, ceiling) - bound, 0.0)


class Referee:
    """Keeps the paces of "benders" and HiGHS, and says which leads and what `highs_share` is.

    HiGHS `is_favourite` if the problem's structure suits it, and `is_light` if it loads quickly.
    """

    def __init__(self, *, is_favourite: bool, is_light: bool) -> None:
        self.benders, self.highs = Pace(), Pace()
        self.highs_leads, self.highs_share = is_favourite, 0.0
        self._is_favourite, self._is_light = is_favourite, is_light

    def judge(self, remaining: float, closed_gap: float) -> None:
        """`remaining` is the time left, and `closed_gap` the gap that ends the solve."""
        horizon = min(self.benders.seconds + self.highs.seconds, remaining)
        benders = self.benders.outlook(_ceiling(self.benders, self.highs), horizon)
        highs = self.highs.outlook(_ceiling(self.highs, self.benders), horizon)
        ahead, behind = (highs, benders) if self.highs_leads else (benders, highs)
        is_behind_in_time = (self.highs.seconds > self.benders.seconds) == self.highs_leads
        is_promising = behind.expected < (1 if is_behind_in_time else CLEAR_LEAD) * ahead.expected
        if ahead.gap == math.inf:  # it is not judged: for an LP, HiGHS has a bound only at the end
            share = STALL_SHARE if behind.has_stalled and behind.gap < math.inf else EVEN_SHARE
        elif benders.is_stuck and highs.gap < NEAR * benders.gap:
            self.highs_leads, share = True, USUAL_SHARE
        elif is_promising and behind.gap >= ahead.gap:  # early rates seldom last
            share = EVEN_SHARE if self.highs_leads else TRIAL_SHARE
        else:
            self.highs_leads ^= is_promising
            if self.highs_leads:
                share = _behind_highs(highs, benders)
            else:
                share = self._behind_benders(benders, highs, closed_gap)
        self.highs_share = 1 - share if self.highs_leads else share

    def _behind_benders(self, benders: Outlook, highs: Outlook, closed_gap: float) -> float:
        if benders.rate >= FAST or benders.expected <= closed_gap:
            return LEAST_SHARE
        is_untried = highs.gap == math.inf
        is_long_stuck = benders.is_stuck and self.benders.seconds > STEP_SECONDS
        if (benders.has_stalled and self._is_favourite) or (is_long_stuck and is_untried):
            return EVEN_SHARE
        if is_untried and (self._is_light or benders.has_stalled):
            return TRIAL_SHARE
        return STALL_SHARE if benders.has_stalled else USUAL_SHARE


def _behind_highs(highs: Outlook, benders: Outlook) -> float:
    if highs.rate >= FAST:
        return LEAST_SHARE
    return STALL_SHARE if highs.has_stalled and not benders.has_stalled else USUAL_SHARE


def _halvings(before: float, after: float) -> float:
    return math.log2(before / after) if before > after > 0 else 0.0


def _ceiling(own: Pace, other: Pace) -> float:
    """The other's best cost. While neither has a solution, a value well above both bounds."""
    top = max(own.bound, other.bound)
    if min(own.objective, other.objective) < math.inf or top == -math.inf:
        return other.objective
    return top + max(abs(top), 1.0)
