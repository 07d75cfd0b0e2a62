"""Shortcuts for a value function that is monotone and piecewise constant.

That is so when each varying row is one-sided and has no continuous column. A zone is then all that
lies under one corner (b, t). Far fewer such zones are needed if they may overlap, provided that
any whose corner lies under another's is dropped.
"""

import math
from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np

from bbcore._arrays import Floats
from pybenders._value_function.construction.zones import Zone
from pybenders._value_function.description.program import Program


def is_staircase(program: Program) -> bool:
    is_one_sided = np.isinf(program.below) | np.isinf(program.above)
    return bool((program.is_pure & is_one_sided)[program.varying].all())


class Staircase:
    """The corners of all zones that have not been split, whether searched or waiting."""

    def __init__(self, program: Program) -> None:
        self._loosens_upward = np.isinf(program.below[program.varying])
        self._signs = np.append(np.where(self._loosens_upward, 1.0, -1.0), 1.0)
        # One corner a column, signed so that more is further out. Unused columns hold -inf.
        self._corners = np.full((self._signs.size, 16), -np.inf)
        self._columns: WeakKeyDictionary[Zone, int] = WeakKeyDictionary()
        self._unused = list(range(self._corners.shape[1]))

    def corner(self, zone: Zone) -> tuple[Floats, float]:
        """The zone's loosest right-hand side, and its greatest `t`."""
        size = self._loosens_upward.size
        rhs = [zone.levels[axis][int(upward)] for axis, upward in enumerate(self._loosens_upward)]
        # All pieces are flat, so the one normal after the axes is that of `-t`.
        return np.array(rhs), -zone.levels.get(size, (-math.inf, math.inf))[0]

    def outermost(
        self, parent: Zone, children: list[Zone], check: Callable[[], None]
    ) -> list[Zone]:
        """Put `children` in the place of `parent`, and give those that no other zone holds."""
        if parent.is_narrowed:
            return children
        if parent in self._columns:
            self._unused.append(self._columns.pop(parent))
            self._corners[:, self._unused[-1]] = -np.inf
        kept = []
        for child in children:
            check()
            corner = self._signs * np.append(*self.corner(child))
            if not (self._corners >= corner[:, None]).all(axis=0).any():
                self._remember(child, corner)
                kept.append(child)
        return kept

    def _remember(self, zone: Zone, corner: Floats) -> None:
        if not self._unused:
            size = self._corners.shape[1]
            self._corners = np.pad(self._corners, ((0, 0), (0, size)), constant_values=-np.inf)
            self._unused = list(range(size, 2 * size))
        self._columns[zone] = self._unused.pop()
        self._corners[:, self._columns[zone]] = corner
