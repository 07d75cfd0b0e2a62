"""The boxes of the search, and the queue of those still open."""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bbcore._arrays import Floats

# How many levels of unbounded boxes one dive may go down while other nodes are as good.
DIVE_DEPTH = 8


class Restriction(NamedTuple):
    """Bounds on one integer recourse column of one scenario, from branching on it."""

    part: int
    scenario: int
    column: int
    lower: float
    upper: float


class Rows(NamedTuple):
    """Cuts `matrix @ z >= rhs`, in all the master's columns."""

    matrix: Floats
    rhs: Floats

    def take(self, which: Any) -> "Rows":
        return Rows(self.matrix[which], self.rhs[which])

    def joined(self, other: "Rows") -> "Rows":
        return Rows(*map(np.concatenate, zip(self, other, strict=True)))


@dataclass(slots=True, eq=False)
class Node:
    """A box of the first stage. Its arrays may be shared, so they are replaced, never changed."""

    lower: Floats
    upper: Floats
    floors: Floats  # for each integer part, a bound on its cost anywhere in the box
    bound: float = -math.inf
    depth: int = 0
    restrictions: tuple[Restriction, ...] = ()
    cuts: Rows | None = None  # those that hold in this box only
    corners: tuple[bytes, ...] | None = None  # where `floors` were last worked out
    evaluation: Any = None  # of the box's tender, once that is a single point
    open_depth: int = 0  # how many of its ancestors were unbounded in a column that is split
    origin: tuple[int, bool, float, float] | None = None  # column, up, distance, parent's value

    def child(self, column: int = 0, lower: float = -math.inf, upper: float = math.inf) -> "Node":
        """A node one level down, with one column held between `lower` and `upper`."""
        child = Node(
            self.lower,
            self.upper,
            self.floors,
            self.bound,
            self.depth + 1,
            self.restrictions,
            self.cuts,
            self.corners,
            self.evaluation,
            self.open_depth,
        )
        if lower > -math.inf and lower > self.lower[column]:
            child.lower = self.lower.copy()
            child.lower[column] = lower
        if upper < math.inf and upper < self.upper[column]:
            child.upper = self.upper.copy()
            child.upper[column] = upper
        return child

    def raise_floors(self, floors: Floats) -> None:
        self.floors = np.maximum(self.floors, floors)


class Frontier:
    """The nodes that may hold something better than the incumbent, least bound first.

    At every moment they cover all such points, so that a checkpoint can be taken after any
    interruption. Nodes that only the gap excuses stay, for a later solve to a smaller gap.
    """

    def __init__(self, nodes: Iterable[Node]) -> None:
        self._heap: list[tuple[float, int, int, Node]] = []
        # Among equal bounds the newest goes first, so that a flat search dives. But a dive into
        # unbounded boxes might never return, so those take turns.
        self._order = itertools.count(0, -1)
        self._in_hand: list[Node] = []
        self._stuck: list[Node] = []
        self._stuck_bound = math.inf
        for node in nodes:
            self._push(node)

    def __iter__(self) -> Iterator[Node]:
        yield from (entry[-1] for entry in sorted(self._heap))
        yield from self._in_hand + self._stuck

    @property
    def next_bound(self) -> float:
        """The least bound among the nodes that wait."""
        return self._heap[0][0] if self._heap else math.inf

    @property
    def bound(self) -> float:
        return min(self.next_bound, self._stuck_bound, *(node.bound for node in self._in_hand))

    def take(self) -> Node:
        self._in_hand = [self._heap[0][-1]]
        return heapq.heappop(self._heap)[-1]

    def replace(self, successors: Iterable[Node], objective: float) -> None:
        """Put in place of the node in hand those `successors` that may beat `objective`."""
        for node in successors:
            if node.bound < objective:
                self._push(node)
        self._in_hand = []

    def set_aside(self) -> None:
        """Stop work on the node in hand, which arithmetic cannot close. Its bound still counts."""
        self._stuck += self._in_hand
        self._stuck_bound = min(self._stuck_bound, self._in_hand[0].bound)
        self._in_hand = []

    def _push(self, node: Node) -> None:
        heapq.heappush(
            self._heap, (node.bound, node.open_depth // DIVE_DEPTH, next(self._order), node)
        )
