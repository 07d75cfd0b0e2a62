"""Benders cuts at fractional points, where they are worth their price."""

from collections.abc import Iterator

from pybenders._benders.master.context import Context
from pybenders._benders.master.lp import Vertex
from pybenders._benders.master.nodes import Node
from pybenders._benders.recourse.planes import Cuts

# The step from the vertex towards the core point.
INWARD = 0.05
# A round has paid if it lifts its vertex by this share of the node's gap.
GOOD_LIFT = 0.1
ROOT_LIFT = 0.01
SHARE = 1
# What a node costs beside its LP, in the units of `Recourse.size`.
NODE_WORK = 5000


class FractionalCuts:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._done_with: Node | None = None
        self._due = 0.0
        self._patience = 1.0

    def separate(self, node: Node, vertex: Vertex) -> Iterator[Cuts]:
        context, recourse = self._context, self._context.recourse
        if not vertex.is_fractional or context.core is None or node.restrictions:
            return
        if node.depth > 0 and context.nodes < self._due:
            return
        x = vertex.x + INWARD * (context.core - vertex.x)
        cuts = recourse.relax(recourse.subproblems, x)
        lift = context.master.violation(cuts, vertex)
        gap = min(context.monitor.cutoff - node.bound, 0.05 * abs(node.bound))
        has_paid = lift > max(
            (GOOD_LIFT if node.depth else ROOT_LIFT) * gap, context.least_lift(node)
        )
        self._patience = (
            max(self._patience / 1.5, 0.25) if has_paid else min(self._patience * 1.5, 16)
        )
        price = recourse.size / (NODE_WORK + context.master.rows * context.master.width)
        self._due = max(self._due, context.nodes - 3 * price) + SHARE * self._patience * price
        if node.depth == 0:
            self._due = 0
        if has_paid:
            yield cuts
        elif lift > 0:
            context.master.pool(cuts)
