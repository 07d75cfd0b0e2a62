"""A dual function in flat arrays, which can be read as a function of the first stage."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from bbcore._arrays import Bools, Floats, Ints
from bbcore._engine import FlatLeaves
from pybenders._decomposition.solvers import distinct_rows
from pybenders._run.tolerances import CANCELLATION, NEGLIGIBLE_ACTIVITY

# Slopes that agree to this many bits are the same slope, reached by different pivots.
SLOPE_BITS = 40


def product(left: Floats, right: Any) -> Floats:
    """`left @ right`, with zeros where the terms cancel."""
    result = np.asarray(left @ right)
    return np.where(np.abs(result) > CANCELLATION * (np.abs(left) @ abs(right)), result, 0.0)


def distinct_slopes(rows: Floats) -> tuple[Floats, Ints]:
    """The different rows, and which of them each row is."""
    fraction, exponent = np.frexp(rows)
    firsts, kinds = distinct_rows(np.ldexp(np.round(fraction * 2.0**SLOPE_BITS), exponent))
    return rows[firsts], kinds


@dataclass(frozen=True, eq=False)
class Affines:
    """Affine functions, each of which belongs to a leaf. Many have the same slope."""

    slopes: Floats  # (distinct, dimensions)
    leaf: Ints  # (functions,), not decreasing
    slope: Ints  # (functions,), rows of `slopes`
    intercept: Floats  # (functions,)

    def values(self, points: Floats) -> Floats:
        """One row per function, and one column per point."""
        return (self.slopes @ points.T)[self.slope] + self.intercept[:, None]

    def highest(self, values: Floats, leaves: int) -> Floats:
        """The maximum of each leaf's rows of `values`; -inf for a leaf that has none."""
        highest = np.full((leaves, *values.shape[1:]), -np.inf)
        starts = np.flatnonzero(np.diff(self.leaf, prepend=-1))
        if starts.size > 0:
            highest[self.leaf[starts]] = np.maximum.reduceat(values, starts)
        return highest

    def only(self, kept: Bools | Ints) -> "Affines":
        used, slope = np.unique(self.slope[kept], return_inverse=True)
        return Affines(self.slopes[used], self.leaf[kept], slope, self.intercept[kept])

    def of_leaves(self, kept: Bools) -> "Affines":
        """The functions of some leaves, which are numbered anew."""
        chosen = self.only(kept[self.leaf])
        return replace(chosen, leaf=(np.cumsum(kept) - 1)[chosen.leaf])

    def composed(self, rhs: Floats, technology: sparse.csc_array, normalise: bool) -> "Affines":
        """The functions of `x` that these are at `rhs - technology @ x`."""
        slopes = -product(self.slopes, technology)
        intercept = self.intercept + (self.slopes @ rhs)[self.slope]
        if normalise:
            sizes = np.abs(slopes).max(axis=1, initial=0.0)
            sizes = np.where(sizes > 0, sizes, np.abs(self.slopes).max(axis=1, initial=0.0))
            sizes[sizes == 0] = 1.0
            slopes, intercept = slopes / sizes[:, None], intercept / sizes[self.slope]
        distinct, renamed = distinct_slopes(slopes)
        merged = Affines(distinct, self.leaf, renamed[self.slope], intercept)
        # Of a leaf's functions with one slope only the highest counts.
        key = merged.leaf * len(distinct) + merged.slope
        order = np.lexsort((-intercept, key))
        return merged.only(order[np.diff(key[order], prepend=-1) > 0])


@dataclass(frozen=True, eq=False)
class Leaves:
    """The least over leaves of the highest piece. A leaf is out where a ray of it is positive."""

    count: int
    pieces: Affines
    rays: Affines

    @classmethod
    def of_flat(cls, flat: FlatLeaves) -> "Leaves":
        """From the leaves of a tree of the kernel."""
        slopes, slope = distinct_slopes(flat.duals)
        every = Affines(slopes, flat.leaf, slope[flat.dual], flat.constant)
        return cls(flat.count, every.only(~flat.is_ray), every.only(flat.is_ray))

    def composed(self, rhs: Floats, technology: sparse.csc_array) -> "Leaves":
        """The function of `x` that this is at `rhs - technology @ x`."""
        return Leaves(
            self.count,
            self.pieces.composed(rhs, technology, normalise=False),
            self.rays.composed(rhs, technology, normalise=True),
        )

    def leaf_values(self, points: Floats, tolerance: float = NEGLIGIBLE_ACTIVITY) -> Floats:
        """One row per leaf, and one column per point."""
        is_out = self.rays.highest(self.rays.values(points), self.count) > tolerance
        return np.where(is_out, np.inf, self.pieces.highest(self.pieces.values(points), self.count))

    def at(self, point: Floats) -> float:
        return float(self.leaf_values(point[None, :]).min(initial=np.inf))

    def only(self, kept: Bools) -> "Leaves":
        return Leaves(int(kept.sum()), self.pieces.of_leaves(kept), self.rays.of_leaves(kept))
