"""The seam for primal heuristics, and the list of its implementations.

May import: _run, _decomposition, _benders.relaxation, _benders.recourse, _benders.master,
_benders.cuts.
"""

from collections.abc import Iterator
from typing import Protocol

from bbcore._arrays import Floats
from pybenders._benders.cuts import Separation
from pybenders._benders.heuristics.diving import Diving
from pybenders._benders.heuristics.neighbourhoods import Neighbourhoods
from pybenders._benders.heuristics.rounding import Rounding
from pybenders._benders.master.context import Context
from pybenders._benders.master.nodes import Node


class Heuristic(Protocol):
    def propose(self, node: Node, x: Floats, effort: int) -> Iterator[Floats]:
        """Decisions worth pricing, given the relaxation's point `x` in the node's box.

        Each is priced before the next is asked for. `effort` is the number of rounds or nodes so
        far, by which a heuristic decides whether its turn has come.
        """


def heuristics(context: Context, separation: Separation, is_pricing_cheap: bool) -> list[Heuristic]:
    if context.is_wide:
        diving = Diving(context, separation)
        return [diving, Neighbourhoods(context, diving)]
    return [Rounding(context, is_pricing_cheap)]
