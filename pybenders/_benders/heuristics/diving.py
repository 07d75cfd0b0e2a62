"""Find whole-numbered points with the master's LP: by rounding outwards, and by diving."""

import math
from collections.abc import Iterator

import numpy as np

from bbcore._arrays import Floats
from pybenders._benders.master.context import Context
from pybenders._benders.master.nodes import Node
from pybenders._decomposition.first_stage import INTEGER_TOLERANCE

# A dive is tried after this many rounds, then twice as many, and so on.
FIRST_ROUND = 4
# A dive rounds this share of the fractional columns at a time.
ROUNDED_SHARE = 0.15
# A whole-numbered point that its own cuts remove is replaced up to this many times.
REPAIRS = 6


class Diving:
    """Rounds towards the side that leaves the scenarios more room, where there is one."""

    def __init__(self, context: Context) -> None:
        self._context = context
        ones = np.ones(context.first.size)
        self._leanings = np.nan_to_num(context.recourse.loosest(-ones, ones))

    def propose(self, node: Node, x: Floats, effort: int) -> Iterator[Floats]:
        is_root = node.depth == 0
        if not self._context.first.is_fractional(x):
            return
        if (effort >= FIRST_ROUND and effort.bit_count() == 1) or (is_root and effort == 0):
            if self._context.monitor.x is None:
                yield from self._dive(self._rounded_outwards(node, x), None)
            yield from self._dive(node.child(), x)

    def _rounded_outwards(self, node: Node, x: Floats) -> Node:
        box, is_integer = node.child(), self._context.first.is_integer
        rises, falls = is_integer & (self._leanings > 0), is_integer & (self._leanings < 0)
        box.lower = np.where(rises, np.ceil(x - INTEGER_TOLERANCE), node.lower)
        box.upper = np.where(falls, np.floor(x + INTEGER_TOLERANCE), node.upper)
        return box

    def _dive(self, box: Node, x: Floats | None) -> Iterator[Floats]:
        context, first, recourse = self._context, self._context.first, self._context.recourse
        repairs = 0
        parent: tuple[Node, Floats] | None = None
        while repairs <= REPAIRS:
            context.recourse.team.check()
            if x is not None:
                parent, box = (box, x), self._rounded(box, x)
            vertex = context.master.solve(box)
            if vertex.bound == math.inf and parent is not None:
                box = self._rounded(parent[0], parent[1], is_retry=True)
                vertex = context.master.solve(box)
            if not -math.inf < vertex.bound < context.monitor.objective:
                return
            x, parent = vertex.x if vertex.is_fractional else None, None
            if x is None:
                point = first.rounded(vertex.x)
                cuts = recourse.relax(recourse.subproblems, point, strengthen=True)
                if cuts.value < math.inf:
                    yield point
                if not context.master.add(cuts, vertex):
                    return
                repairs += 1

    def _rounded(self, box: Node, x: Floats, is_retry: bool = False) -> Node:
        """The box with the surest of the fractional columns rounded; or one, the other way."""
        columns = self._context.first.integers
        columns = columns[np.abs(x[columns] - np.rint(x[columns])) > INTEGER_TOLERANCE]
        below, leanings = x[columns] % 1.0, self._leanings[columns]
        is_up = np.where(leanings == 0, below >= 0.5, leanings > 0)
        count = 1 if is_retry else math.ceil(ROUNDED_SHARE * columns.size)
        chosen = np.where(is_up, 1 - below, below).argsort(kind="stable")[:count]
        columns, is_up, child = columns[chosen], is_up[chosen] != is_retry, box.child()
        child.lower, child.upper = box.lower.copy(), box.upper.copy()
        child.lower[columns[is_up]] = np.ceil(x[columns[is_up]])
        child.upper[columns[~is_up]] = np.floor(x[columns[~is_up]])
        return child
