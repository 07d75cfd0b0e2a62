"""What HiGHS claims is checked: here a stand-in for it claims what is false."""

import numpy as np
import pytest

from bbcore import Model, Status
from pybenders._highs.search import Search

# The optimum is 8, at (4, 0), with a dual of 2.
LP = Model([2, 3], constraints=([[1, 1]], 4, np.inf))


def outcome_given(x, dual):
    def run(arguments, options, start, hear):
        hear("solution", np.array(x, float))
        hear("duals", np.array([dual], float))
        return Status.OPTIMAL

    search = Search(LP, (0.0, 1e-6), run)
    return search.outcome(search.solve({}, None))


@pytest.mark.parametrize(
    ("x", "dual", "status", "objective"),
    [
        ([4, 0], 2, "optimal", 8),
        ([0, 4], 3, "numerical_error", 12),
        ([0, 4], 2, "numerical_error", 12),
        ([4 - 1e-7, 0], 2, "numerical_error", np.inf),
    ],
)
def test_an_lp_is_optimal_only_if_its_duals_prove_a_checked_solution(x, dual, status, objective):
    outcome = outcome_given(x, dual)
    assert (outcome.status, outcome.objective) == (status, objective)
    assert outcome.bound <= 8
