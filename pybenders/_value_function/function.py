"""The value function as users hold it: evaluate it, ask it for solutions, draw it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bbcore import Model, Status
from bbcore._arrays import Floats, Ints, as_points, frozen
from pybenders._model.errors import InputError
from pybenders._run.tolerances import REACH, SUM_NOISE
from pybenders._value_function.construction.search import Description
from pybenders._value_function.description.parts import IntegerParts
from pybenders._value_function.description.restriction import complete
from pybenders._value_function.description.stretches import Stretch, along, stretches

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ValueFunction:
    """A MILP's optimal value as a function of its right-hand side, over a box.

    `value_function` makes one. Call it with one right-hand side, or with a k x m array of them.
    With a single row, a number is one right-hand side and a longer vector is many. The value is
    `inf` where the model is infeasible (`-inf` if it maximises).

    Attributes
    ----------
    points : numpy.ndarray
        The integer parts that describe the function, one a row, in the order of `minimal_rhs`.
    minimal_rhs : numpy.ndarray
        The right-hand side that each point uses up.
    gap : float
        A proven bound on the error at the box's feasible points; `inf` until all are covered.
    history : list of float
        The gap after each iteration.
    status : Status
        Why construction stopped.

    Examples
    --------
    >>> from pybenders import value_function
    >>> V = value_function(Model([-3, -4], constraints=([[2, 3]], 0, 6), integrality=1), 6, 8)
    >>> V([6, 7.5]), V.region(7.5), V.solution(7.5)
    (array([ -9., -10.]), 1, array([2., 1.]))
    """

    def __init__(self, model: Model, description: Description) -> None:
        program = description.program
        size = int(program.integrality.sum())
        points = np.array([part.point for part in description.parts])
        points = points.reshape(len(description.parts), size)
        used = (program.integer_matrix @ points.T).T + 0.0
        order = np.lexsort([np.arange(len(points)), *points.T[::-1], *used.T[::-1]])
        self.points: Ints = frozen(points[order].astype(np.int64))
        self.minimal_rhs: Floats = frozen(used[order])
        self.history = description.history
        self.gap = description.history[-1]
        self.status = description.status
        self._model = model
        self._program = program
        self._parts = IntegerParts(
            program.varying.size, (description.parts[index] for index in order)
        )
        self._reason = description.reason
        self._is_unbounded = description.is_unbounded

    def __call__(self, b: Any) -> Any:
        rhs, is_single = self._checked(b)
        values = self._evaluate(rhs[:, self._program.varying])[0]
        return float(values[0]) if is_single else values

    def region(self, b: Any) -> Any:
        """The index in `points` of the point whose stability region holds `b`; -1 if infeasible.

        For many right-hand sides it is an array. On a border, either region may be named.
        """
        rhs, is_single = self._checked(b)
        regions = self._evaluate(rhs[:, self._program.varying])[1]
        return int(regions[0]) if is_single else regions

    def solution(self, b: Any) -> Any:
        """A solution of value `V(b)`; None where there is none. For many `b`, a list of them."""
        rhs, is_single = self._checked(b)
        regions = self._evaluate(rhs[:, self._program.varying])[1]
        solutions = [
            None
            if region < 0 or self._is_unbounded
            else complete(self._program, self._parts[region].point, row)
            for region, row in zip(regions, rhs, strict=True)
        ]
        return solutions[0] if is_single else solutions

    def plot(
        self,
        *,
        dual: Any = None,
        primal: Any = None,
        rows: Sequence[int | str] | int | str | None = None,
        at: Any = None,
    ) -> "Figure":
        """Draw the function: a curve over one row, or maps of values and regions over two.

        Parameters
        ----------
        dual, primal : callable, optional
            A solver's `dual_function()` and `primal_function()`, to lay over a curve.
        rows : one or two row names or indices, optional
            The axes. By default they are the first two rows that vary.
        at : array_like, optional
            A right-hand side that the slice passes through. By default it is the box's centre.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from pybenders._plots.value_function import plot_value_function

        return plot_value_function(self, dual=dual, primal=primal, rows=rows, at=at)

    def plot_gap(self) -> "Figure":
        """Draw the proven gap by iteration, as a `matplotlib.figure.Figure`."""
        from pybenders._plots import plot_gap

        return plot_gap(self.history)

    def __repr__(self) -> str:
        why = f" ({self._reason})" if self._reason else ""
        points = f"{len(self.points)} point{'' if len(self.points) == 1 else 's'}"
        return f"<ValueFunction: {points}, gap {self.gap:g}, {Status(self.status)}{why}>"

    def _evaluate(self, coordinates: Floats) -> tuple[Floats, Ints]:
        """Values and regions, given the right-hand sides of the varying rows."""
        costs, regions = self._parts.minimum(coordinates, REACH)
        return self._in_own_sense(costs), regions

    def _stretches(self, through: Floats, row: int) -> list[Stretch]:
        """The cost along one row's range, with the other rows as in `through`."""
        program = self._program
        if row not in program.varying:
            return []
        axis = int(np.searchsorted(program.varying, row))
        line = along(self._parts, through[program.varying], axis)
        start, end = float(program.box_lower[row]), float(program.box_upper[row])
        return stretches(line, start, end, program.escapes[row])

    def _in_own_sense(self, costs: Floats) -> Floats:
        if self._is_unbounded:
            costs = np.where(costs < np.inf, -np.inf, costs)
        return self._model.offset - costs if self._model.maximize else self._model.offset + costs

    def _checked(self, b: Any, name: str = "b") -> tuple[Floats, bool]:
        lower, upper = self._program.box_lower, self._program.box_upper
        try:
            rhs, is_single = as_points(b, lower.size, name)
        except ValueError as error:
            raise InputError(str(error)) from None
        give = SUM_NOISE * np.maximum(1.0, np.maximum(np.abs(lower), np.abs(upper)))
        is_outside = (rhs < lower - give) | (rhs > upper + give)
        if is_outside.any():
            which, row = np.argwhere(is_outside)[0]
            raise InputError(
                f"{name} is outside the box: {row_label(self._model, row)} is "
                f"{rhs[which, row]:.12g}, not in [{lower[row]:.12g}, {upper[row]:.12g}]"
            )
        return np.clip(rhs, lower, upper, out=rhs), is_single


def row_label(model: Model, row: int) -> str:
    """How a message names a row."""
    return f"row {row}" if model.row_names is None else f"row {model.row_names[row]!r}"
