"""The seam for sources of cuts, and the list of its implementations.

May import: _run, _decomposition, _benders.recourse, _benders.master.
"""

from collections.abc import Callable, Iterator
from typing import Protocol

from pybenders._benders.cuts.fractional import FractionalCuts
from pybenders._benders.cuts.rounding import RoundingCuts
from pybenders._benders.cuts.scenarios import ScenarioCuts
from pybenders._benders.master.context import Context
from pybenders._benders.master.lp import Vertex
from pybenders._benders.master.nodes import Node
from pybenders._benders.recourse.planes import Cuts


class CutSource(Protocol):
    def separate(self, node: Node, vertex: Vertex) -> Iterator[Cuts]:
        """Batches of cuts, cheapest first. The search stops at the first that removes `vertex`.

        A source keeps to its own budget, counted in work and not in time, so that ranks agree.
        """


def cut_sources(context: Context, wants_linear_cuts: Callable[[Node], bool]) -> list[CutSource]:
    """In the order in which they are asked."""
    sources: list[CutSource] = [ScenarioCuts(context, wants_linear_cuts)]
    if context.is_wide:
        sources += [FractionalCuts(context), RoundingCuts(context)]
    return sources
