"""The seam for sources of cuts, and the list of its implementations.

May import: _run, _decomposition, _benders.relaxation, _benders.recourse, _benders.master,
_benders.lagrangian.
"""

from collections.abc import Callable

from pybenders._benders.cuts.critical import CriticalCuts
from pybenders._benders.cuts.fractional import FractionalCuts
from pybenders._benders.cuts.lagrangian import LagrangianCuts, can_gain
from pybenders._benders.cuts.recombined import RecombinedCuts
from pybenders._benders.cuts.rounding import RoundingCuts
from pybenders._benders.cuts.scenarios import ScenarioCuts
from pybenders._benders.cuts.separation import CutSource, Separation
from pybenders._benders.master.context import Context
from pybenders._benders.master.nodes import Node

__all__ = ["Separation", "cut_sources"]


def cut_sources(context: Context, wants_linear_cuts: Callable[[Node], bool]) -> list[CutSource]:
    """Cheapest first."""
    exact = ScenarioCuts(context, wants_linear_cuts)
    if not context.is_wide:
        return [exact]
    pooled = [RecombinedCuts(context)] if context.recourse.keep_planes() else []
    linear: list[CutSource] = [CriticalCuts(context), exact, FractionalCuts(context)]
    dear = [LagrangianCuts(context)] if can_gain(context) else []
    return [*pooled, *linear, RoundingCuts(context), *dear]
