"""What the search does about integer recourse, once LP cuts can lift a box no further.

There is one way for each kind of tender:

points.Points        integer tenders
steps.Steps          one-sided rows over pure integer recourse
envelopes.Envelopes  anything
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

from bbcore._arrays import Floats
from pybenders._benders.master import Master, Vertex
from pybenders._benders.nodes import Frontier, Node
from pybenders._benders.pricing import Pricer, allowed_gap
from pybenders._benders.recourse import Recourse
from pybenders._decomposition.first_stage import FirstStage

# A lift by less than this share of the gap is not worth another solve of the master.
LEAST_LIFT = 0.1


class Shared(NamedTuple):
    """The components of one search."""

    first: FirstStage
    recourse: Recourse
    master: Master
    pricer: Pricer
    frontier: Frontier


class Closer(ABC):
    """Lifts or splits a box whose LP solution is whole-numbered but costs more than it seems."""

    # Whether bounds depend on the size of a box, so that narrowing it pays.
    wants_small_boxes = False
    # Whether a box's bound takes less work than a round of LP cuts.
    is_cheap = False
    # How closely to solve the LP relaxation before the search.
    root_gap = 1e-3

    def __init__(self, shared: Shared) -> None:
        self.first, self.recourse, self.master, self.pricer, self.frontier = shared
        self.monitor = self.pricer.monitor

    def lift(self, node: Node) -> None:  # noqa: B027
        """Raise the node's floors before its LP is solved."""

    def strengthen(self, node: Node, vertex: Vertex) -> bool:
        """Try to cut off a fractional `vertex` in place of branching. Did that work?"""
        return False

    def wants_linear_cuts(self, node: Node) -> bool:
        """Whether to solve the integer parts' LPs at the node's solution."""
        return True

    def try_point(self, x: Floats) -> None:
        """Offer a whole-numbered `x` to the monitor, if its cost can be had cheaply."""
        self.pricer.try_point(x)

    @abstractmethod
    def close(self, node: Node, vertex: Vertex) -> list[Node] | None:
        """The nodes to take the place of `node`, or None if nothing more can be done for it."""

    def least_lift(self, node: Node) -> float:
        return LEAST_LIFT * allowed_gap(self.monitor, node.bound)

    def raises_floors(self, node: Node, vertex: Vertex, floors: Floats) -> bool:
        """Give the node new floors. Do they cut off `vertex`?"""
        is_new = floors > node.floors
        node.raise_floors(floors)
        return bool((floors[is_new] > vertex.part_costs[is_new] + self.least_lift(node)).any())
