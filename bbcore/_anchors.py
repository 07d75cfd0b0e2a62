"""The side of each row that the kernel measures a right-hand side from."""

import numpy as np

from bbcore._arrays import Floats
from bbcore._model import Model

# Measured from an upper side beyond this, a small lower side would lose digits that matter.
HUGE_SIDE = 1e6


class Anchors:
    """Each row's `rhs`, unless that is a huge upper side: then its lower side, or zero.

    For the kernel a row lies in `anchor + [below, above]`.
    """

    def __init__(self, model: Model) -> None:
        lower, upper = model.row_lower, model.row_upper
        is_moved = np.isfinite(lower) & (model.rhs > HUGE_SIDE) & (lower < upper / 2)
        anchors = np.where(is_moved, np.where(lower < -HUGE_SIDE, 0, lower), model.rhs)
        self.below, self.above = lower - anchors, upper - anchors
        self._rows = np.flatnonzero(is_moved)
        self._old, self._new = model.rhs[self._rows], anchors[self._rows]

    def inward(self, rhs: Floats) -> Floats:
        """One right-hand side or many, as the kernel takes them."""
        if self._rows.size:
            rhs = rhs.copy()
            rhs[..., self._rows] = rhs[..., self._rows] - self._old + self._new
        return rhs

    def drift(self, slopes: Floats) -> Floats:
        """`slopes @ (b - inward(b))`, which is the same for every `b`."""
        return slopes[:, self._rows] @ (self._old - self._new)
