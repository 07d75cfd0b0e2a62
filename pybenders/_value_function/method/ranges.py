"""Which right-hand sides a two-stage problem's recourse can meet."""

import math
from dataclasses import dataclass

import numpy as np

from bbcore import Model, Status
from bbcore._arrays import Floats, Ints
from bbcore._engine import INFEASIBLE, OPTIMAL, UNBOUNDED
from pybenders._model.errors import Unsuitable
from pybenders._model.table import StandardForm
from pybenders._run.monitor import Monitor
from pybenders._run.tolerances import LP_MARGIN, NEGLIGIBLE_ACTIVITY
from pybenders._value_function.description.program import ConstructionError, single_batch
from pybenders._value_function.method.incumbent import improving_region

# In a first stage this narrow, every column is worth bounding: its points may be few enough to try.
NARROW = 30


@dataclass(frozen=True, eq=False)
class Ranges:
    """What the first stage can be, and so what each scenario's right-hand side can be."""

    lower: Floats
    upper: Floats
    rhs_lower: Floats  # scenarios x rows
    rhs_upper: Floats

    @property
    def open_rows(self) -> Ints:
        return np.flatnonzero(np.isinf(self.rhs_upper - self.rhs_lower).any(axis=0))


def ranges_of(form: StandardForm, monitor: Monitor) -> Ranges:
    """Finite limits on each right-hand side. Raises if the first stage proves infeasible."""
    ranges = _ranges_within(form.first, form, monitor)
    if ranges.open_rows.size and (region := improving_region(form, monitor)) is not None:
        ranges = _ranges_within(region, form, monitor)
    if ranges.open_rows.size:
        raise Unsuitable(
            "the method 'value-function' needs a bounded range of right-hand sides, but the first "
            f"stage can move that of recourse row {ranges.open_rows[0]} without limit: "
            "give the first-stage variables finite bounds"
        )
    return ranges


def _ranges_within(region: Model, form: StandardForm, monitor: Monitor) -> Ranges:
    """The ranges if the first stage is the first columns of some point in `region`."""
    lower, upper = _column_limits(region, form, monitor)
    least, most = _tender_limits(region, form, lower, upper, monitor)
    rhs = form.table.rhs.of(slice(None))
    return Ranges(lower, upper, rhs - np.maximum(least, most), rhs - np.minimum(least, most))


def _column_limits(region: Model, form: StandardForm, monitor: Monitor) -> tuple[Floats, Floats]:
    first = form.first
    if (first.lower > first.upper).any() or (first.row_lower > first.row_upper).any():
        raise _infeasible()
    lower, upper = first.lower.copy(), first.upper.copy()
    columns = np.arange(first.c.size)
    is_wanted = np.isin(columns, form.table.technology_pattern.columns) | (columns.size <= NARROW)
    for column in columns[is_wanted & (np.isinf(lower) | np.isinf(upper))]:
        low, high = _extremes(region, 1.0 * (columns == column), monitor)
        if first.integrality[column]:
            low, high = low - LP_MARGIN, high + LP_MARGIN
        lower[column], upper[column] = max(low, lower[column]), min(high, upper[column])
    lower = np.where(first.integrality, np.ceil(lower - NEGLIGIBLE_ACTIVITY), lower)
    upper = np.where(first.integrality, np.floor(upper + NEGLIGIBLE_ACTIVITY), upper)
    if (lower > upper + LP_MARGIN).any():
        raise _infeasible()
    return lower, upper


def _tender_limits(
    region: Model, form: StandardForm, lower: Floats, upper: Floats, monitor: Monitor
) -> tuple[Floats, Floats]:
    """Limits on `T @ x` by scenario and row: from bounds, and from an LP where `T` is shared."""
    table = form.table
    pattern, entries = table.technology_pattern, table.technology.of(slice(None))
    ends = np.where(entries == 0, 0.0, np.array([lower, upper])[:, None, pattern.columns]) * entries
    least, most = np.zeros((2, len(table), pattern.shape[0]))
    np.add.at(least.T, pattern.rows, ends.min(axis=0).T)
    np.add.at(most.T, pattern.rows, ends.max(axis=0).T)
    if region.rhs.size:
        shared = table.technology_of(0).tocsr()
        for row in np.setdiff1d(pattern.rows, pattern.rows[table.technology.varying]):
            low, high = _extremes(region, shared[[row]].toarray()[0], monitor)
            least[:, row] = np.maximum(least[:, row], low)
            most[:, row] = np.minimum(most[:, row], high)
    return least, most


def _extremes(region: Model, direction: Floats, monitor: Monitor) -> tuple[float, float]:
    """The least and greatest `direction @ x` over the LP relaxation of `region`."""
    bounds, sides = (region.lower, region.upper), (region.row_lower, region.row_upper)
    direction = np.pad(direction, (0, region.c.size - direction.size))
    ends = []
    for sign in (1.0, -1.0):
        monitor.check()
        batch = single_batch(region.A, sign * direction, bounds, sides)
        solved = batch.relax(0, np.zeros((1, region.rhs.size)), time_limit=monitor.remaining)
        if solved.status[0] == INFEASIBLE:
            raise _infeasible()
        if solved.status[0] not in (OPTIMAL, UNBOUNDED):
            monitor.check()
            raise ConstructionError(Status.NUMERICAL_ERROR, "an LP over the first stage failed")
        ends.append(sign * (solved.bound[0] if solved.status[0] == OPTIMAL else -math.inf))
    return ends[0], ends[1]


def _infeasible() -> ConstructionError:
    return ConstructionError(Status.INFEASIBLE, "the first stage is infeasible")
