"""The verdicts on the default method can fail, and the estimates follow their model."""

import numpy as np
import pytest

from benchmarks.suites import default
from benchmarks.tasks.scaling import Piece, span_on_ranks, span_on_threads


def proven(seconds):
    return {"status": "optimal", "objective": 100, "bound": 100, "seconds": seconds}


def stopped(objective, bound):
    limits = {"seconds": 60, "limit": 60, "maximize": False}
    return {"status": "time_limit", "objective": objective, "bound": bound, **limits}


@pytest.mark.parametrize(
    ("ours", "other", "verdict"),
    [
        (proven(12), proven(10), True),
        (proven(14), proven(10), False),
        (proven(0.25), proven(0.1), True),
        (proven(50), stopped(110, 90), True),
        (stopped(110, 90), proven(10), False),
        (stopped(110, 90), proven(55), None),
    ],
)
def test_time_is_judged_by_a_factor_or_a_slack(ours, other, verdict):
    assert default.is_in_time(ours, other, 1.3) is verdict


@pytest.mark.parametrize("ours", [proven(0.5), proven(12), stopped(110, 90)])
def test_a_rival_is_stopped_just_where_it_can_no_longer_cause_a_miss(ours):
    limit = default.time_to_beat(ours, 1.3)
    assert default.is_in_time(ours, proven(0.99 * limit), 1.3) is False
    assert default.is_in_time(ours, proven(1.01 * limit), 1.3) is not False


@pytest.mark.parametrize(
    ("ours", "verdict"),
    [
        (stopped(100.5, 90), True),
        (stopped(100, 88), False),
        (stopped(102, 99), False),
        (stopped(None, 99), False),
    ],
)
def test_both_gap_and_solution_must_keep_up(ours, verdict):
    assert default.is_as_close(ours, stopped(100, 90)) is verdict


def test_a_round_lasts_as_long_as_its_slowest_core():
    pieces = [Piece(seconds, seconds, np.array([k])) for k, seconds in enumerate([3, 1, 2, 1])]
    assert (span_on_threads(pieces, 2), span_on_ranks(pieces, 2)) == (4, 5)


def test_work_around_the_kernel_is_divided_among_ranks_but_not_among_threads():
    pieces = [Piece(2, 1, np.array([k])) for k in range(8)]
    assert (span_on_threads(pieces, 8), span_on_ranks(pieces, 8)) == (8, 2)
