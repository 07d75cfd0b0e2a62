"""All parts of the recourse: their groups of scenarios, and the cuts that they give the master."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bbcore._arrays import Floats, Ints
from pybenders._benders.nodes import Restriction, Rows
from pybenders._benders.part import Part, Planes, UnboundedRelaxation
from pybenders._decomposition.blocks import Block
from pybenders._decomposition.first_stage import FirstStage
from pybenders._decomposition.safe_cuts import drop_noise
from pybenders._decomposition.technology import PRODUCT_SIZE, compact_matrix
from pybenders._parallel.threads import Workers
from pybenders._run.tolerances import NEGLIGIBLE_TERM

# The most feasibility cuts that one part gives in a round, on each rank.
FEASIBILITY_CUTS = 5
# At whole-numbered points the LPs have many duals. Those from a step this far towards the
# interior give cuts that are high at the other points too.
NUDGE = 1e-3


class Cuts(NamedTuple):
    """What one round over the scenarios yields."""

    rows: Rows
    groups: Ints  # the group that each cut bounds; -1 for a feasibility cut
    value: float  # the cuts' bound on the parts' cost at the point; inf if it is infeasible


class Recourse:
    """The master's columns are the first stage's, one per group, and one per integer part.

    A group's column is the mean cost of its scenarios, and a part's is its weighted total.
    """

    def __init__(
        self, blocks: list[Block], first: FirstStage, groups: int, workers: Workers, warm_start: str
    ) -> None:
        self.workers, self.team = workers, workers.team
        self.parts = [Part(block, i, first, workers, warm_start) for i, block in enumerate(blocks)]
        self.integer = [part for part in self.parts if part.is_integer]
        self.linear = [part for part in self.parts if not part.is_integer]
        self.tender = coordinates_of(self.parts)
        self.group_counts = _share_out(groups, self.parts)
        starts = np.cumsum([0, *self.group_counts])
        self.groups_of = [np.arange(*starts[i : i + 2]) for i in range(len(blocks))]
        self.group_weights = np.zeros(starts[-1])
        self._averagers = [self._averager(part) for part in self.parts]
        self._first, self._size = first, first.size
        self.width = first.size + self.group_weights.size + len(self.integer)
        self.last_planes: dict[int, Planes] = {}

    def relax(
        self,
        parts: Sequence[Part],
        x: Floats,
        restrictions: Sequence[Restriction] = (),
        *,
        strengthen: bool = False,
    ) -> Cuts:
        """Solve the LPs of `parts` at `x`. Strengthened cuts hold at whole numbers only."""
        try:
            planes = [part.relax(x[part.coordinates], restrictions, strengthen) for part in parts]
        except UnboundedRelaxation:
            self.team.share(None)
            raise
        self.last_planes = {part.index: own for part, own in zip(parts, planes, strict=True)}
        return self.combine(parts, planes, x)

    def combine(self, parts: Sequence[Part], planes: Sequence[Planes], x: Floats) -> Cuts:
        """Sum each scenario's plane into its group's cut, over all ranks."""
        summaries = [self._summary(*pair, x) for pair in zip(parts, planes, strict=True)]
        shared = self.team.share(summaries)
        if None in shared:
            raise UnboundedRelaxation
        pieces = []
        for part, by_rank in zip(parts, zip(*shared, strict=True), strict=True):
            sums, failures, rays = zip(*by_rank, strict=True)
            means, groups = sum(sums[1:], sums[0]), self.groups_of[part.index]
            if any(len(own) for own in rays):
                is_feasible = sum(failures) == 0
                means = np.concatenate([means[is_feasible], *rays])
                groups = np.append(groups[is_feasible], np.full(sum(map(len, rays)), -1))
            pieces.append((part, means, groups))
        return self._as_cuts(pieces, x)

    def linear_cost(self, x: Floats) -> float:
        """The cost of the parts that have no integer columns."""
        return self.relax(self.linear, x).value if self.linear else 0.0

    def _averager(self, part: Part) -> Floats:
        """The matrix that takes this rank's scenarios to their share of each group's mean."""
        groups, weights = self.groups_of[part.index], part.block.table.probability
        if groups.size == 0:
            return np.zeros((0, part.count))
        group = np.arange(weights.size) * groups.size // weights.size
        self.group_weights[groups] = totals = np.bincount(group, weights)
        own = group[part.numbers]
        shares = part.weights / totals[own]
        shape, terms = (groups.size, part.count), part.coordinates.size
        return compact_matrix(
            shares, own, np.arange(part.count), shape, PRODUCT_SIZE // (terms + 8)
        )

    def _summary(self, part: Part, planes: Planes, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The sum of the planes in each group, its infeasible share, and the deepest rays."""
        averager = self._averagers[part.index]
        sums = np.empty((averager.shape[0], part.coordinates.size + 1))
        sums[:, :-1], sums[:, -1] = averager @ planes.gradient, averager @ planes.constant
        if not planes.is_infeasible.any():
            return sums, np.zeros(len(sums)), sums[:0]
        failed = planes.is_infeasible
        rays = _deepest(planes.gradient[failed], planes.constant[failed], x[part.coordinates])
        return sums, averager @ (1.0 * failed), rays

    def _as_cuts(self, pieces: list[tuple[Part, Floats, Ints]], x: Floats) -> Cuts:
        groups = np.concatenate([piece[2] for piece in pieces])
        matrix, rhs, start = np.zeros((groups.size, self.width)), np.empty(groups.size), 0
        for part, planes, _ in pieces:
            own = slice(start, start + len(planes))
            matrix[own, part.coordinates], rhs[own] = -planes[:, :-1], planes[:, -1]
            start = own.stop
        bounding = np.flatnonzero(groups >= 0)
        matrix[bounding, self._size + groups[bounding]] = 1.0
        slopes = matrix[:, : self._size]
        drop_noise(slopes, rhs, self._first.reach)
        value = math.inf
        if bounding.size == groups.size:
            value = float(self.group_weights[groups] @ (rhs - slopes @ x))
        return Cuts(Rows(matrix, rhs), groups, value)


def coordinates_of(parts: Sequence[Part]) -> Ints:
    return np.unique(np.concatenate([np.empty(0, np.intp), *(p.coordinates for p in parts)]))


def _share_out(groups: int, parts: list[Part]) -> list[int]:
    """How many groups each part gets: at least one, unless its scenarios have no probability."""
    sizes = np.array([len(part.block.table) * (part.weight > 0) for part in parts], np.int64)
    counts = np.minimum(sizes, 1)
    spare = min(groups, int(sizes.sum())) - counts.sum()
    if spare > 0:
        running = np.cumsum(sizes - counts)
        counts += np.diff(running * spare // running[-1], prepend=0)
    return [int(count) for count in counts]


def _deepest(gradient: Floats, constant: Floats, u: Floats) -> Floats:
    """The feasibility cuts that `u` breaks most, one per direction, with largest entry 1."""
    sizes = np.abs(gradient).max(axis=1, initial=0.0)
    # A cut with no direction says that no first stage will do, unless only rounding failed the LP.
    is_flat = sizes <= NEGLIGIBLE_TERM * np.abs(constant)
    sizes[is_flat] = np.inf
    planes = np.column_stack([gradient, constant]) / sizes[:, None]
    planes[is_flat, -1] = constant[is_flat] > 0
    depth, chosen = planes[:, :-1] @ u + planes[:, -1], []
    for _ in range(FEASIBILITY_CUTS):
        deepest = depth.argmax()
        if depth[deepest] == -np.inf:
            break
        chosen.append(deepest)
        depth[np.isclose(planes[:, :-1], planes[deepest, :-1]).all(axis=1)] = -np.inf
    return planes[chosen]
