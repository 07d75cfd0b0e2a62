"""Close the gap where the cost is a monotone step function of each row of the tender.

Write row r as `sign[r] * u[column[r]] <= limit`, where the limit depends on the recourse solution;
call the left side the row's *load*. A box then costs at least what its corner of least loads
does, and exactly that wherever the corner's solutions still fit.
"""

import math
from typing import NamedTuple

import numpy as np

from bbcore._arrays import Floats, Ints
from bbcore._engine import NODE_LIMIT
from pybenders._benders.closer import Closer, Shared
from pybenders._benders.master import Vertex
from pybenders._benders.nodes import Node
from pybenders._benders.part import Part
from pybenders._benders.pricing import NODE_LIMIT_GROWTH, RECOURSE_GAP_SHARE, Recent
from pybenders._benders.tables import SolutionTable
from pybenders._benders.technology import compact_matrix
from pybenders._monitor import ABSOLUTE_GAP

# A solution fits a load that breaks its row by no more than this, a tenth of what is promised.
FIT_TOLERANCE = 1e-9
# The far side of a jump starts this much beyond it: clear of the solvers' tolerances, and
# within the 1e-6 where either side's value is right.
JUMP_WIDTH = 1e-7


class Corner(NamedTuple):
    """A part's solutions at one vector of loads."""

    loads: Floats
    costs: Floats  # (2, scenarios): a lower bound on each one's cost, and its solution's cost
    limits: Floats  # (rows, scenarios): the most load that each solution bears
    lower: float  # these two are totals over all ranks
    upper: float


class Staircase:
    """One part's cost as a function of its loads."""

    def __init__(self, part: Part, node_limit: int, tolerance: float, parts: int) -> None:
        self.part, self._node_limit, self._tolerance = part, node_limit, tolerance
        table = part.block.table
        is_entry = table.technology.base != 0
        self._rows = table.technology_pattern.rows[is_entry]
        self.columns = part.coordinates[table.technology_pattern.columns[is_entry]]
        entries = table.technology.base[is_entry]
        direction = np.where(np.isinf(table.below.of(0)[self._rows]), 1.0, -1.0)
        self.signs = direction * np.sign(entries)
        self._per_load = direction * np.abs(entries)  # what a unit of load adds to its row
        self._fit = (FIT_TOLERANCE / np.maximum(np.abs(entries), 1.0))[:, None]
        self._corners: Recent[Corner] = Recent(8 * len(table) * (self._rows.size + 2) * parts)
        pattern, every = table.recourse_pattern, slice(None)
        above, below = part.table.above.of(every), part.table.below.of(every)
        sides = np.where(direction > 0, above[:, self._rows], below[:, self._rows])
        self._room = part.base_rhs(every)[:, self._rows] + sides
        position = np.full(pattern.shape[0], -1)
        position[self._rows] = np.arange(self._rows.size)
        self._entries = np.flatnonzero(position[pattern.rows] >= 0)
        self._entry_columns = pattern.columns[self._entries]
        count, targets = self._entries.size, position[pattern.rows[self._entries]]
        shape = (count, self._rows.size)
        self._to_rows = compact_matrix(np.ones(count), np.arange(count), targets, shape)
        self.table = self._tabulate(targets)

    def _tabulate(self, targets: Ints) -> SolutionTable | None:
        part, points = self.part, self.part.block.solutions
        if points is None or part.warm_start != "auto":
            return None
        entries = part.table.recourse.of(slice(None))[:, self._entries]
        limits = np.empty((self._rows.size, part.count, len(points)))
        for row, per_load in enumerate(self._per_load):
            used = entries[:, targets == row] @ points[:, self._entry_columns[targets == row]].T
            limits[row] = (self._room[:, row, None] - used) / per_load
        return SolutionTable(part.table.cost, points, limits)

    def least_loads(self, node: Node) -> Floats:
        return np.minimum(
            self.signs * node.lower[self.columns], self.signs * node.upper[self.columns]
        )

    def corner(self, loads: Floats, start: bytes | None = None) -> Corner:
        """The solutions at `loads`, from those at the lesser loads `start` if they are at hand."""
        known = self._corners.get(loads.tobytes())
        if known is not None:
            return known
        part, earlier = self.part, self._corners.get(start)
        if earlier is None or (earlier.loads > loads).any():
            costs, limits = np.empty((2, part.count)), np.empty((loads.size, part.count))
            stale = np.arange(part.count)
        else:
            costs, limits = earlier.costs.copy(), earlier.limits.copy()
            stale = np.flatnonzero(self.misfits(earlier, loads).any(axis=0))
        if self.table is not None:
            costs[:, stale], limits[:, stale] = self.table.cheapest(stale, loads - self._fit[:, 0])
        else:
            self._solve(stale, loads, costs, limits)
        totals = part.workers.team.total(np.array([part.total(costs[0]), part.total(costs[1])]))
        return self._corners.put(loads.tobytes(), Corner(loads, costs, limits, *totals.tolist()))

    def misfits(self, corner: Corner, loads: Floats) -> np.ndarray:
        """For each row and scenario, whether the corner's solution cannot bear the load."""
        misfits: np.ndarray = corner.limits < loads[:, None] - self._fit
        return misfits

    def _solve(self, scenarios: Ints, loads: Floats, costs: Floats, limits: Floats) -> None:
        part, node_limit = self.part, self._node_limit
        while scenarios.size:
            rhs = part.base_rhs(scenarios)
            rhs[:, self._rows] -= self._per_load * loads
            found = part.solve(scenarios, rhs, absolute_gap=self._tolerance, node_limit=node_limit)
            costs[:, scenarios] = found.bound, found.objective
            entries = part.table.recourse.of(scenarios)[:, self._entries]
            used = (entries * found.x[:, self._entry_columns]) @ self._to_rows
            limits[:, scenarios] = ((self._room[scenarios] - used) / self._per_load).T
            if found.bound.max() == math.inf:
                return
            scenarios = scenarios[found.status == NODE_LIMIT]
            node_limit *= NODE_LIMIT_GROWTH


class Steps(Closer):
    """Bounds a box by its best corner, and splits it where a solution stops fitting."""

    wants_small_boxes = True

    def __init__(self, shared: Shared, for_open_boxes: Closer) -> None:
        super().__init__(shared)
        self._for_open_boxes = for_open_boxes
        parts = self.recourse.integer
        tolerance = RECOURSE_GAP_SHARE * ABSOLUTE_GAP / (sum(part.weight for part in parts) or 1)
        self._stairs = [
            Staircase(part, self.pricer.node_limit, tolerance, len(parts)) for part in parts
        ]
        self._asked = 0
        self.is_cheap = all(stairs.table is not None for stairs in self._stairs)
        if self.is_cheap and not self.recourse.linear:
            self.root_gap = 1e9

    def lift(self, node: Node) -> None:
        corners = self._corners(node)
        if corners is not None:
            node.raise_floors(np.array([corner.lower for corner in corners]))

    def wants_linear_cuts(self, node: Node) -> bool:
        # Corners soon overtake the LPs, so those are asked ever more rarely.
        self._asked += 1
        return not self.is_cheap and math.isqrt(self._asked) ** 2 == self._asked

    def try_point(self, x: Floats) -> None:
        corners = [stairs.corner(stairs.signs * x[stairs.columns]) for stairs in self._stairs]
        self.pricer.offer(x, sum(corner.upper for corner in corners))

    def close(self, node: Node, vertex: Vertex) -> list[Node] | None:
        corners = self._corners(node)
        if corners is None or node.restrictions:
            return self._for_open_boxes.close(node, vertex)
        if self.raises_floors(node, vertex, np.array([corner.lower for corner in corners])):
            return [node]
        x = self.first.rounded(vertex.x)
        own = [self._best_jump(*pair, x) for pair in zip(self._stairs, corners, strict=True)]
        jumps = [jump for jumps in self.recourse.team.share(own) for jump in jumps if jump]
        if jumps:
            return self._split(node, vertex, *max(jumps)[1:])
        self.pricer.offer(x, sum(corner.upper for corner in corners))
        if node.bound >= self.monitor.cutoff:
            return [node]
        return self._for_open_boxes.close(node, vertex)

    def _corners(self, node: Node) -> list[Corner] | None:
        """Each part's best corner of the node's box, or None if that lies at infinity."""
        loads = [stairs.least_loads(node) for stairs in self._stairs]
        keys = tuple(own.tobytes() for own in loads)
        if keys != node.corners and not np.isfinite(np.concatenate(loads)).all():
            return None
        starts = node.corners or (None,) * len(keys)
        node.corners = keys
        return [
            stairs.corner(own, start)
            for stairs, own, start in zip(self._stairs, loads, starts, strict=True)
        ]

    def _best_jump(
        self, stairs: Staircase, corner: Corner, x: Floats
    ) -> tuple[float, int, float, float] | None:
        """The row that most solutions break at `x`: its score, column, sign and a middle limit."""
        misfits = stairs.misfits(corner, stairs.signs * x[stairs.columns])
        if not misfits.any():
            return None
        # Scenarios of probability zero must fit too.
        scores = misfits @ (stairs.part.weights + 1e-9)
        row = scores.argmax()
        limits = np.sort(corner.limits[row, misfits[row]])
        return scores[row], stairs.columns[row], stairs.signs[row], limits[limits.size // 2]

    def _split(
        self, node: Node, vertex: Vertex, column: int, sign: float, limit: float
    ) -> list[Node] | None:
        least, most = sorted((sign * node.lower[column], sign * node.upper[column]))
        if self.first.is_integer[column]:
            limit = math.floor(limit + FIT_TOLERANCE)
            beyond = limit + 1.0
        else:
            # A limit below the least load means that the kernel's tolerance bridged the jump.
            beyond = max(limit, least) + JUMP_WIDTH + 1e-13 * abs(limit) + max(least - limit, 0)
            beyond = min(beyond, most)
        if limit >= most or beyond <= least:
            return self._for_open_boxes.close(node, vertex)
        pieces = [(beyond, most), (least, limit)] if limit >= least else [(beyond, most)]
        return [node.child(column, *sorted((sign * low, sign * high))) for low, high in pieces]
