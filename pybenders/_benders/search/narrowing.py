"""Shrink a box before its LP is solved, and notice a search that could never end."""

import math

import numpy as np

from pybenders._benders.master.context import Context
from pybenders._benders.master.nodes import Node
from pybenders._model.errors import Unsuitable
from pybenders._run.tolerances import NARROWING_MARGIN, PROMISED_TOLERANCE

# The most coordinates whose ranges are worked out by LP.
NARROWED_COLUMNS = 100
# The search is taken to be endless after this many nodes that leave the bound where it was, all
# of them still unbounded after this many splits, and two more for each column.
ENDLESS_NODES, ENDLESS_DEPTH = 2000, 50


class Narrowing:
    """With `is_thorough`, continuous columns are narrowed too."""

    def __init__(self, context: Context, is_thorough: bool) -> None:
        self._context, self._is_thorough = context, is_thorough
        self._open_columns = np.union1d(context.first.integers, context.evaluator.tender)
        self._flat_bound, self._flat_nodes = -math.inf, 0

    def narrow_whole(self) -> bool:
        """Narrow the box of the whole first stage. Is anything left of it?"""
        first, whole = self._context.first, self._context.whole
        box = first.propagate(whole.lower, whole.upper, passes=5)
        if box is None or (whole.lower > whole.upper).any():
            return False
        # Implied bounds on continuous columns would only blur the vertices with rounding errors.
        whole.lower = np.where(first.is_integer, box[0], whole.lower)
        whole.upper = np.where(first.is_integer, box[1], whole.upper)
        return True

    def narrow(self, node: Node) -> bool:
        """Is anything left of the node's box?"""
        context = self._context
        if node.depth == 0:
            node.lower = np.maximum(node.lower, context.whole.lower)
            node.upper = np.minimum(node.upper, context.whole.upper)
            is_open = np.isinf(node.upper - node.lower)
            self._open_columns = self._open_columns[is_open[self._open_columns]]
        if self._open_columns.size and np.isinf(node.upper - node.lower)[self._open_columns].any():
            node.open_depth += 1
            self._require_progress(node)
        # The rows imply most just after an integer column has been branched on.
        if not self._is_thorough or (context.nodes > 0 and node.origin is None):
            return True
        if context.nodes == 0:
            self._narrow_by_lp(node)
        box = context.first.propagate(node.lower, node.upper, passes=2)
        if box is not None:
            node.lower, node.upper = box
        return box is not None

    def _narrow_by_lp(self, node: Node) -> None:
        context, lower, upper = self._context, node.lower.copy(), node.upper.copy()
        for column in context.evaluator.tender[:NARROWED_COLUMNS]:
            if not context.first.is_integer[column]:
                least, most = (
                    sign * context.master.extreme(node, column, sign) for sign in (1, -1)
                )
                least -= NARROWING_MARGIN * (1 + abs(least))
                most += NARROWING_MARGIN * (1 + abs(most))
                lower[column] = np.clip(least, lower[column], upper[column])
                upper[column] = np.clip(most, lower[column], upper[column])
        node.lower, node.upper = lower, upper

    def _require_progress(self, node: Node) -> None:
        if node.bound > self._flat_bound + PROMISED_TOLERANCE:
            self._flat_bound, self._flat_nodes = node.bound, 0
        self._flat_nodes += node.open_depth > ENDLESS_DEPTH + 2 * self._context.first.size
        if self._flat_nodes > ENDLESS_NODES:
            raise Unsuitable(
                "the method 'benders' cannot end its search, since the first stage can go on "
                "without limit at no rising cost: give its columns finite bounds, or choose the "
                "method 'extensive'"
            )
