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
# The share of the method that is behind: if the leader is closing fast, as a rule, if the leader
# has stalled, and if it has stalled and the other has yet to show a bound.
LEAST_SHARE, USUAL_SHARE, STALL_SHARE, TRIAL_SHARE = 0.06, 0.15, 0.25, 0.5
# The lead passes only to a method whose gap is expected to be at most this share of the leader's.
CLEAR_LEAD = 0.8


class Outlook(NamedTuple):
    """A method's gap now, its rate, and the gap that it should reach in a given time."""

    gap: float
    rate: float
    expected: float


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
        return Outlook(gap, _halvings(early, gap), expected)

    def _gap(self, ceiling: float, seconds: float) -> float:
        objective, bound = self._states[bisect_right(self._times, seconds) - 1]
        return max(min(objective, ceiling) - bound, 0.0)


def judge(leader: Pace, other: Pace, remaining: float) -> tuple[bool, float]:
    """Whether `other` takes the lead, and the share of the time for whichever is then behind."""
    horizon = min(leader.seconds + other.seconds, remaining)
    ahead = leader.outlook(_ceiling(leader, other), horizon)
    behind = other.outlook(_ceiling(other, leader), horizon)
    # A leader without a bound is not judged: for an LP, HiGHS has one only at the end.
    if ahead.gap == math.inf:
        is_hopeful = behind.gap == math.inf or behind.rate >= STALLED
        return False, TRIAL_SHARE if is_hopeful else STALL_SHARE
    overtakes = behind.expected < CLEAR_LEAD * ahead.expected
    if overtakes:
        leader, ahead, behind = other, behind, ahead
    # A best-first search finds its solution last, and until then its gap overstates what is left.
    if ahead.rate >= STALLED or (leader.objective == math.inf and ahead.rate > 0):
        return overtakes, LEAST_SHARE if ahead.rate >= FAST else USUAL_SHARE
    return overtakes, TRIAL_SHARE if behind.gap == math.inf else STALL_SHARE


def _halvings(before: float, after: float) -> float:
    return math.log2(before / after) if before > after > 0 else 0.0


def _ceiling(own: Pace, other: Pace) -> float:
    """The other's best cost. While neither has a solution, a value well above both bounds."""
    top = max(own.bound, other.bound)
    if min(own.objective, other.objective) < math.inf or top == -math.inf:
        return other.objective
    return top + max(abs(top), 1.0)
