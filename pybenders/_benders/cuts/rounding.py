"""Cover, MIR and Gomory cuts from the master's rows: the first stage's, and Benders cuts."""

import math
from collections.abc import Iterator

import numpy as np

from bbcore._arrays import Floats, Ints
from pybenders._benders.master.context import Context
from pybenders._benders.master.lp import Vertex
from pybenders._benders.master.nodes import Node
from pybenders._benders.recourse.planes import Cuts, Rows

MOST_ROUNDS, MOST_CUTS = 50, 30
# The rounds end after this many that each gain less than this share of all gains so far.
MOST_STALLS, STALL = 5, 0.01
# The largest cosine between two cuts of one round.
MOST_PARALLEL = 0.9


class RoundingCuts:
    """Separates at the root, for as long as the bound keeps rising."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._rounds = self._stalls = 0
        self._first_bound = self._last_bound = math.nan

    def separate(self, node: Node, vertex: Vertex) -> Iterator[Cuts]:
        context = self._context
        if not vertex.is_fractional or node.depth > 0 or node.cuts is not None:
            return
        if self._rounds >= MOST_ROUNDS or self._has_stalled(vertex.bound):
            return
        self._rounds += 1
        matrix, sides, efficacies = context.master.rounding_cuts(context.whole, vertex)
        chosen = _diverse(matrix * context.master.scales, efficacies)
        if chosen.size:
            rows = Rows(matrix[chosen], sides[chosen])
            yield Cuts(rows, np.full(chosen.size, -1), math.nan, "a rounding cut")

    def _has_stalled(self, bound: float) -> bool:
        if self._rounds == 0:
            self._first_bound = bound
        elif self._stalls < MOST_STALLS:
            is_stall = bound - self._last_bound <= STALL * (bound - self._first_bound)
            self._stalls = self._stalls + 1 if is_stall else 0
        self._last_bound = bound
        return self._stalls >= MOST_STALLS


def _diverse(matrix: Floats, efficacies: Floats) -> Ints:
    """The deepest cuts, no two of them nearly parallel."""
    directions = matrix / np.linalg.norm(matrix, axis=1, keepdims=True)
    scores = efficacies.copy()
    chosen: list[int] = []
    while len(chosen) < MOST_CUTS and scores.max(initial=0.0) > 0:
        chosen.append(int(scores.argmax()))
        scores[directions @ directions[chosen[-1]] > MOST_PARALLEL] = 0.0
    return np.array(chosen, np.intp)
