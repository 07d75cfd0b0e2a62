"""An outer approximation of a convex function's epigraph over a box, with its vertices."""

from collections.abc import Callable
from itertools import product

import numpy as np

from bbcore import Status
from bbcore._arrays import Bools, Floats
from pybenders._run.tolerances import LAST_POINT, ON_PLANE, ON_PLANE_RELATIVE
from pybenders._value_function.description.program import ConstructionError

# A box has 2^d corners, so this also limits how many varying rows continuous columns may link.
MOST_VERTICES = 5_000
EDGES_AT_ONCE = 1_000


class Epigraph:
    """A polyhedron of points (b, t), cut down one plane at a time by double description.

    A *generator* is a vertex (b, t, 1), or the upward direction (0, 1, 0), which is always first.
    A *plane* keeps what has `plane @ generator <= 0`. It is (slope, -1, intercept) for a piece of
    the function, and (ray, 0, -limit) for an edge of its domain. The first planes are the box's
    sides and then a floor, which has no meaning until the first piece takes its place.
    """

    def __init__(self, lower: Floats, upper: Floats, check: Callable[[], None]) -> None:
        size = lower.size
        _require_room(2**size)
        corners = np.array(list(product(*zip(lower, upper, strict=True)))).reshape(2**size, size)
        self._generators = np.zeros((1 + len(corners), size + 2))
        self._generators[0, size] = 1.0
        self._generators[1:, :size] = corners
        self._generators[1:, -1] = 1.0
        self._floor = 2 * size
        self._planes = [np.zeros(size + 2)] * (self._floor + 1)
        # Which generator lies on which plane.
        self._incidence = np.ones((len(self._generators), self._floor + 1), bool)
        self._incidence[1:, : self._floor] = np.hstack([corners == lower, corners == upper])
        self._incidence[0, self._floor] = False
        self._is_new = np.arange(len(self._generators)) > 0
        self._check = check

    @property
    def vertices(self) -> Floats:
        """The `b` of each vertex."""
        return self._generators[1:, :-2]

    def take_new_vertices(self) -> Floats:
        """The `b` of each vertex that no earlier call has given."""
        new = self._generators[self._is_new, :-2]
        self._is_new[:] = False
        return new

    def cut(self, plane: Floats) -> None:
        """Remove what lies beyond `plane`."""
        if plane[-2] != 0 and not self._planes[self._floor].any():
            self._planes[self._floor] = plane
            self._generators[1:, -2] = self._generators[1:] @ plane
            return
        excess = self._generators @ plane
        slack = ON_PLANE + ON_PLANE_RELATIVE * (np.abs(self._generators) @ np.abs(plane))
        if plane[-2] == 0 and 0 < (least := excess[1:].min(initial=np.inf)) <= LAST_POINT:
            excess[1:] -= least  # the domain is thin, and its vertices carry rounding errors
        is_out, is_in = excess > slack, excess < -slack
        if not is_out.any():
            return
        out, inside = self._edges(is_out, is_in)
        crossings = excess[out, None] * self._generators[inside]
        crossings -= excess[inside, None] * self._generators[out]
        kept = self._incidence[~is_out]
        crossed = self._incidence[out] & self._incidence[inside]
        added = np.ones(out.size, bool)
        self._generators = np.vstack([self._generators[~is_out], crossings / crossings[:, -1:]])
        self._incidence = np.column_stack(
            [np.vstack([kept, crossed]), np.concatenate([~is_in[~is_out], added])]
        )
        self._is_new = np.concatenate([self._is_new[~is_out], added])
        self._planes.append(plane)
        _require_room(len(self._generators))

    def facets(self) -> tuple[Floats, Bools]:
        """The planes that are needed besides the box's own, and which vertices lie on each."""
        incidence = self._incidence.astype(np.float32)
        shared = incidence.T @ incidence
        counts = shared.diagonal()
        # A plane that holds everything is an equation of a flat domain, and replaces no other.
        is_equation = counts == len(incidence)
        is_within = (shared == counts[:, None]) & ~is_equation
        is_preferred = (counts > counts[:, None]) | np.tri(counts.size, k=-1, dtype=bool)
        is_needed = ~(is_within & is_preferred).any(axis=1)
        is_needed[: self._floor] = False
        return np.array(self._planes)[is_needed], self._incidence[1:, is_needed].T

    def _edges(self, is_out: Bools, is_in: Bools) -> tuple[np.ndarray, np.ndarray]:
        """The pairs of an outer and an inner generator that are joined by an edge."""
        incidence = self._incidence.astype(np.float32)
        out, inside = np.flatnonzero(is_out), np.flatnonzero(is_in)
        pairs = np.nonzero(incidence[out] @ incidence[inside].T >= self._generators.shape[1] - 2)
        out, inside = out[pairs[0]], inside[pairs[1]]
        is_edge = np.empty(out.size, bool)
        for start in range(0, out.size, EDGES_AT_ONCE):
            self._check()
            chunk = slice(start, start + EDGES_AT_ONCE)
            shared = incidence[out[chunk]] * incidence[inside[chunk]]
            # Two generators are neighbours if no third lies on all the planes they share.
            on_all = shared @ incidence.T == shared.sum(axis=1, keepdims=True)
            is_edge[chunk] = on_all.sum(axis=1) == 2
        return out[is_edge], inside[is_edge]


def _require_room(vertices: int) -> None:
    if vertices > MOST_VERTICES:
        raise ConstructionError(
            Status.MEMORY_LIMIT,
            f"the graph of the continuous variables' cost has more than {MOST_VERTICES:,} vertices",
        )
