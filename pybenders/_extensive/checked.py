"""Solve a model by HiGHS, but take the bound from the kernel wherever a short search gives one.

HiGHS's presolve and cuts rest on tolerances. Beside a big-M they can remove the optimum, or every
solution. The kernel proves each bound from the unscaled data.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bbcore import Model, Status
from bbcore._engine import INFEASIBLE, NUMERICAL_ERROR, OPTIMAL, Solutions, SolverBatch
from pybenders._highs import Outcome, Session
from pybenders._run.monitor import ABSOLUTE_GAP, Monitor

# The kernel is asked about models within these limits. Size counts rows, columns and entries.
MOST_ROWS, MOST_SIZE = 400, 20_000
# Its search gets this many nodes times size, which takes some hundredths of a second.
WORK = 1_000_000


def solve_checked(
    session: Session,
    model: Model,
    monitor: Monitor,
    *,
    gap: float = 0.0,
    absolute_gap: float = ABSOLUTE_GAP,
    on_progress: Callable[[Outcome], object] = lambda state: None,
    **arguments: Any,
) -> Outcome:
    """`session.solve` for a model that minimises, under the limits of `monitor`."""
    found = _short_search(model, absolute_gap, monitor)
    arguments |= {"gap": gap, "absolute_gap": absolute_gap, "check": monitor.check}
    if found is not None and math.isfinite(found.objective[0]):
        # HiGHS cannot put its bound above a solution that it has been given.
        arguments["start"] = found.x[0]
    if found is None or found.status[0] not in (OPTIMAL, INFEASIBLE, NUMERICAL_ERROR):
        return session.solve(model, on_progress=on_progress, **arguments)
    proven = float(found.bound[0]) + model.offset

    def corrected(state: Outcome) -> Outcome:
        bound, status = min(proven, state.objective), state.status
        if state.x is not None:
            is_closed = state.objective - bound <= max(gap * abs(state.objective), absolute_gap)
        else:
            is_closed = proven == math.inf
        if is_closed:
            status = Status.INFEASIBLE if state.x is None else Status.OPTIMAL
        elif status in (Status.OPTIMAL, Status.INFEASIBLE):
            status = Status.NUMERICAL_ERROR
        return Outcome(status, state.objective, bound, state.x)

    def report(state: Outcome) -> None:
        if state.x is not None or proven < math.inf:
            on_progress(corrected(state))

    outcome = session.solve(model, on_progress=report, **arguments)
    if outcome.status == Status.UNBOUNDED:
        return outcome
    report(outcome)
    return corrected(outcome)


def _short_search(model: Model, absolute_gap: float, monitor: Monitor) -> Solutions | None:
    matrix, rows = model.A, model.rhs.size
    size = rows + model.c.size + matrix.nnz
    if rows > MOST_ROWS or size > MOST_SIZE:
        return None
    monitor.check()
    columns = (model.c, model.lower, model.upper, model.integrality)
    sides = (model.row_lower, model.row_upper)
    batch = SolverBatch(
        1, matrix.indptr, matrix.indices, matrix.data, *columns, *sides, warm_start="none"
    )
    return batch.solve(
        0,
        np.zeros((1, rows)),
        absolute_gap=0.25 * absolute_gap,
        node_limit=WORK // (size + 100),
        time_limit=monitor.remaining,
    )
