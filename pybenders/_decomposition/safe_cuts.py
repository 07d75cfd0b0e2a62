"""Keep rounding from cutting off a decision, where large terms all but cancel.

They do so in a plane's constant and slopes, and in a right-hand side less its tender.
"""

from typing import Any

import numpy as np

from bbcore._arrays import Floats
from bbcore._engine import INFEASIBLE, Relaxations
from pybenders._model.table import ScenarioTable

# What rounding can do to a sum, relative to the size of its terms.
ROUNDING = 5e-16
# Errors that no tolerance would notice are left alone, so that exact data gives exact vertices:
# in a cost, and in the distance that a feasibility cut is moved. Neither is relative to the cost
# where a cut is made, since the cut is also used where the cost is far smaller.
HARMLESS_COST, HARMLESS_MOVE = 1e-7, 1e-12
# Differences of right-hand sides are all but exact below this size, and exact in these steps.
SMALL_RHS, EXACT_STEP = 1e3, 2.0**-16
# A term this small beside the largest coefficient of its cut is the noise of a cancellation,
# which would upset the scaling of the master.
NOISE = 1e-13
# On an unbounded column only a coefficient that the LP too would take for zero can be noise.
UNBOUNDED_NOISE = 1e-9


def allowances(found: Relaxations, rhs: Floats, gradient: Floats) -> Floats | float:
    """How far to lower planes whose constants are `found.slopes @ rhs + found.intercepts`."""
    terms = np.einsum("ij,ij->i", np.abs(found.slopes), np.abs(rhs)) + np.abs(found.intercepts)
    if ROUNDING * terms.max() <= HARMLESS_COST and not found.status.any():
        return 0.0
    harmless = np.where(
        found.status == INFEASIBLE,
        HARMLESS_MOVE * np.abs(gradient).max(axis=1, initial=0.0),
        HARMLESS_COST,
    )
    errors = ROUNDING * terms
    return np.where(errors > harmless, errors, 0.0)


def drop_noise(slopes: Floats, sides: Floats, x: Floats, reach: Floats) -> None:
    """Zero the slopes that cannot matter in cuts `slopes @ x + cost >= sides`, in place.

    Each side is lowered by what they could add within `reach` of zero. On an unbounded column,
    that is taken to be what a slope adds at `x`.
    """
    sizes = np.abs(slopes)
    noise = NOISE * sizes.max(axis=1, initial=1.0)
    is_small = (sizes < noise[:, None]) & (sizes > 0)
    if not is_small.any():
        return
    rows, columns = np.nonzero(is_small)
    small, reach = sizes[rows, columns], reach[columns]
    is_noise = np.where(reach < np.inf, small * reach < noise[rows], small < UNBOUNDED_NOISE)
    rows, columns = rows[is_noise], columns[is_noise]
    terms, reach = slopes[rows, columns], reach[is_noise]
    terms = np.where(reach < np.inf, np.abs(terms) * reach, terms * x[columns])
    sides -= np.bincount(rows, terms, sides.size)
    slopes[rows, columns] = 0.0


def eased(table: ScenarioTable, scenarios: Any, rhs: Floats) -> Floats:
    """`rhs` with its inequalities widened by the last bits, which subtracting a tender may lose."""
    if max(rhs.max(initial=0.0), -rhs.min(initial=0.0)) < SMALL_RHS:
        return rhs
    outwards = 1.0 * np.isinf(table.below.of(scenarios)) - np.isinf(table.above.of(scenarios))
    is_inexact = (np.abs(rhs) >= SMALL_RHS) & (rhs % EXACT_STEP != 0)
    widened: Floats = rhs + ROUNDING * np.abs(rhs) * outwards * is_inexact
    return widened
