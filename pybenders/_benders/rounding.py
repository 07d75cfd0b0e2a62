"""How far to lower a scenario's plane so that rounding cannot have put it too high.

A plane's constant is a sum of duals times right-hand sides, which may all but cancel.
"""

import numpy as np

from bbcore._arrays import Floats
from bbcore._engine import INFEASIBLE, Relaxations

# What rounding can do to a sum, relative to the size of its terms.
ROUNDING = 5e-16
# Errors that no tolerance would notice are left alone, so that exact data gives exact vertices:
# in a cost, absolute and relative, and in the distance that a feasibility cut is moved.
HARMLESS_COST, HARMLESS_SHARE, HARMLESS_MOVE = 1e-7, 1e-11, 1e-12


def allowances(found: Relaxations, rhs: Floats, gradient: Floats) -> Floats | float:
    """For the planes with `gradient` and the constant `found.slopes @ rhs + found.intercepts`."""
    terms = np.einsum("ij,ij->i", np.abs(found.slopes), np.abs(rhs)) + np.abs(found.intercepts)
    if ROUNDING * terms.max() <= HARMLESS_COST and not found.status.any():
        return 0.0
    harmless = np.where(
        found.status == INFEASIBLE,
        HARMLESS_MOVE * np.abs(gradient).max(axis=1, initial=0.0),
        HARMLESS_COST + HARMLESS_SHARE * np.abs(found.bound),
    )
    errors = ROUNDING * terms
    return np.where(errors > harmless, errors, 0.0)
