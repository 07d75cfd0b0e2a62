"""Keep rounding from cutting off a decision, where large terms all but cancel.

They do so in a plane's constant and slopes, and in a right-hand side less its tender.
"""

from typing import Any

import numpy as np

from bbcore._arrays import Floats
from bbcore._engine import INFEASIBLE, Relaxations
from pybenders._model.table import ScenarioTable
from pybenders._run.tolerances import HARMLESS_COST, HARMLESS_MOVE, NEGLIGIBLE_TERM, UNIT_ERROR

# Differences of right-hand sides are all but exact below this size, and exact in these steps.
SMALL_RHS, EXACT_STEP = 1e3, 2.0**-16


def allowances(found: Relaxations, rhs: Floats, gradient: Floats) -> Floats | float:
    """How far to lower planes whose constants are `found.slopes @ rhs + found.intercepts`."""
    terms = np.einsum("ij,ij->i", np.abs(found.slopes), np.abs(rhs)) + np.abs(found.intercepts)
    if UNIT_ERROR * terms.max() <= HARMLESS_COST and not found.status.any():
        return 0.0
    harmless = np.where(
        found.status == INFEASIBLE,
        HARMLESS_MOVE * np.abs(gradient).max(axis=1, initial=0.0),
        HARMLESS_COST,
    )
    errors = UNIT_ERROR * terms
    return np.where(errors > harmless, errors, 0.0)


def drop_noise(slopes: Floats, sides: Floats, reach: Floats) -> None:
    """Zero the slopes that cannot matter in cuts `slopes @ x + cost >= sides`, in place.

    Each side is lowered by what they could add within `reach` of zero. On an unbounded column
    every slope matters.
    """
    sizes = np.abs(slopes)
    noise = NEGLIGIBLE_TERM * sizes.max(axis=1, initial=1.0)
    is_small = (sizes < noise[:, None]) & (sizes > 0)
    if not is_small.any():
        return
    rows, columns = np.nonzero(is_small)
    terms = sizes[rows, columns] * reach[columns]
    is_noise = terms < noise[rows]
    sides -= np.bincount(rows[is_noise], terms[is_noise], sides.size)
    slopes[rows[is_noise], columns[is_noise]] = 0.0


def eased(table: ScenarioTable, scenarios: Any, rhs: Floats) -> Floats:
    """`rhs` with its inequalities widened by the last bits, which subtracting a tender may lose."""
    if max(rhs.max(initial=0.0), -rhs.min(initial=0.0)) < SMALL_RHS:
        return rhs
    outwards = 1.0 * np.isinf(table.below.of(scenarios)) - np.isinf(table.above.of(scenarios))
    is_inexact = (np.abs(rhs) >= SMALL_RHS) & (rhs % EXACT_STEP != 0)
    widened: Floats = rhs + UNIT_ERROR * np.abs(rhs) * outwards * is_inexact
    return widened
