"""Which slice of a value function a picture shows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bbcore._arrays import Floats, Ints
from pybenders._model.errors import InputError
from pybenders._plots.canvas import shown
from pybenders._plots.drawable import Drawable

# A title names this many of the rows that a slice holds still.
NAMED_ROWS = 4


@dataclass(frozen=True, eq=False)
class View:
    """The right-hand sides that equal `through` in all rows but `rows`."""

    function: Drawable
    rows: list[int]
    through: Floats

    def name(self, row: int) -> str:
        names = self.function._model.row_names
        return f"row {row}" if names is None else shown(names[row])

    def ends(self, row: int) -> tuple[float, float]:
        program = self.function._program
        return float(program.box_lower[row]), float(program.box_upper[row])

    def rhs(self, positions: Floats) -> Floats:
        """The whole right-hand sides at k x len(rows) positions."""
        rhs = np.tile(self.through, (len(positions), 1))
        rhs[:, self.rows] = positions
        return rhs

    def evaluate(self, positions: Floats) -> tuple[Floats, Ints]:
        """Values and regions."""
        return self.function._evaluate(self.rhs(positions)[:, self.function._program.varying])

    def minimal_points(self) -> tuple[Floats, Floats]:
        """The positions and values of the minimal right-hand sides that lie in their own region."""
        positions = self.function.minimal_rhs[:, self.rows]
        lower, upper = np.array([self.ends(row) for row in self.rows]).T
        values, regions = self.evaluate(positions)
        is_shown = ((positions >= lower) & (positions <= upper)).all(axis=1)
        is_shown &= regions == np.arange(regions.size)
        return positions[is_shown], values[is_shown]

    @property
    def title(self) -> str:
        function = self.function
        title = "Value function"
        if function.gap > 0:
            proven = f"gap {function.gap:.3g}" if function.gap < np.inf else "no gap proven"
            title = f"Bound on the value function ({proven})"
        held = [row for row in function._program.varying if row not in self.rows]
        words = [f"{self.name(row)} = {self.through[row]:g}" for row in held[:NAMED_ROWS]]
        more = ", …" if len(held) > NAMED_ROWS else ""
        return f"{title} at {', '.join(words)}{more}" if held else title


def view_of(function: Drawable, rows: Any, at: Any) -> View:
    """Check the arguments of `plot`, and fill in their defaults."""
    program = function._program
    if not program.box_lower.size:
        raise InputError("there is nothing to plot: the model has no rows")
    if rows is None:
        chosen = program.varying[:2].tolist() or [0]
    else:
        is_many = isinstance(rows, Sequence | np.ndarray) and not isinstance(rows, str)
        chosen = [_row_index(function, row) for row in (rows if is_many else [rows])]
        if len(chosen) not in (1, 2) or len(set(chosen)) != len(chosen):
            raise InputError(f"rows must name one row or two different ones, not {rows!r}")
    if at is None:
        return View(function, chosen, _centre(function))
    through, is_single = function._checked(at, "at")
    if not is_single:
        raise InputError("at must be one right-hand side")
    return View(function, chosen, through[0])


def is_discrete(function: Drawable) -> np.ndarray:
    """Which rows are feasible only at isolated values: equations in integer variables alone."""
    program = function._program
    return program.is_pure & (program.below == program.above)


def _centre(function: Drawable) -> Floats:
    """The box's centre, moved in discrete rows to where something is feasible."""
    program, discrete = function._program, is_discrete(function)
    centre = (program.box_lower + program.box_upper) / 2
    if len(function.points):
        used = np.clip(function.minimal_rhs, program.box_lower, program.box_upper)[:, discrete]
        distances = np.abs(used - centre[discrete]).sum(axis=1)
        centre[discrete] = used[::-1][distances[::-1].argmin()]
    return centre


def _row_index(function: Drawable, row: Any) -> int:
    names, count = function._model.row_names or (), function._model.rhs.size
    if isinstance(row, str) and row in names:
        row = names.index(row)
    if isinstance(row, bool) or not isinstance(row, int | np.integer) or not 0 <= row < count:
        raise InputError(f"rows: the model has no row {row!r}")
    if row not in function._program.varying:
        raise InputError(f"rows: row {repr(names[row]) if names else row} is fixed")
    return int(row)
