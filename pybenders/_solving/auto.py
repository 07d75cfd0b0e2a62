"""Rank the methods for a problem, from its structure alone.

Decomposition wins when the first stage is small beside the scenarios together. HiGHS wins on the
extensive form when it is not, since its cuts and heuristics then see the whole problem.
"""

import numpy as np

from bbcore import Model
from bbcore._arrays import Floats, Ints
from pybenders._extensive.form import SIZE_LIMIT, extensive_size
from pybenders._model.table import StandardForm

# Sizes count the extensive form's rows, columns and entries. HiGHS needs well under a tenth of a
# second for an LP or a MILP that is small, and makes little headway on a MILP that is huge.
SMALL_LP, SMALL_MILP, HUGE_MILP = 10_000, 1_000, 500_000
# Up to this many scenarios, the extensive form is no more than a few recourse models.
FEW_SCENARIOS = 3
# Up to this many, HiGHS is quicker than halving a continuous tender.
SEVERAL_SCENARIOS = 10
# With more than this many, cuts beat the extensive form even under a hard first stage.
MANY_SCENARIOS = 20
# The master's search stays short with this many integer columns over continuous recourse.
FEW_INTEGERS = 25
# Over integer recourse it stays short if this many halvings isolate a point of a block's tender.
FEW_HALVINGS = 18
# From this many scenarios on, twice as many still beat the extensive form if the tender is integer.
VERY_MANY_SCENARIOS = 100
# What a continuous or wide column counts for; less if the cost only jumps along it.
HALVINGS, STEP_HALVINGS = 4.0, 3.0
# Any binary tender does if the recourse has this many integer columns per first-stage one.
RECOURSE_RATIO = 12


def ranked_methods(form: StandardForm) -> list[str]:
    """The methods worth trying, best first."""
    if extensive_size(form) > SIZE_LIMIT:
        return ["benders", "benders-milp"]
    kinds = form.table.integrality
    has_integers = kinds.is_random or kinds.base.any()
    if len(form.table) > 1 and (_boxes_pay(form) if has_integers else _cuts_pay(form)):
        return ["benders", "extensive", "benders-milp"]
    return ["extensive", "benders", "benders-milp"]


def _cuts_pay(form: StandardForm) -> bool:
    """Whether to decompose a problem with continuous recourse."""
    scenarios, integers = len(form.table), int(form.first.integrality.sum())
    if scenarios <= FEW_SCENARIOS or extensive_size(form) <= (SMALL_MILP if integers else SMALL_LP):
        return False
    return integers <= FEW_INTEGERS or scenarios > MANY_SCENARIOS


def _boxes_pay(form: StandardForm) -> bool:
    """Whether to decompose a problem with integer recourse."""
    first, table = form.first, form.table
    linked = np.diff(table.technology_pattern.starts) > 0
    halvings = _halvings(first, HALVINGS)[linked]
    recourse_integers = len(table) * table.integrality.base.sum()
    is_outweighed = recourse_integers >= RECOURSE_RATIO * first.integrality.sum()
    if first.integrality.sum() > FEW_INTEGERS and not is_outweighed:
        return False
    is_integer = first.integrality[linked].all()
    if len(table) <= SEVERAL_SCENARIOS and not is_integer:
        return False
    allowed = FEW_HALVINGS * (2 if is_integer and len(table) >= VERY_MANY_SCENARIOS else 1)
    if halvings.sum() <= allowed or (is_outweighed and halvings.max() <= 1):
        return True
    if len(table) > MANY_SCENARIOS and extensive_size(form) > HUGE_MILP:
        return True
    return _widest_block(form) <= allowed


def _widest_block(form: StandardForm) -> float:
    """The most halvings that any independent block of the recourse needs."""
    from pybenders._decomposition.blocks import connected_components, has_steps

    first, table = form.first, form.table
    technology, most = table.technology_pattern, STEP_HALVINGS if has_steps(table) else HALVINGS
    halvings = _halvings(first, most)
    row_blocks, column_blocks = connected_components(table.recourse_pattern)
    blocks = np.concatenate([row_blocks, column_blocks]).max() + 1

    def totals(owners: Ints, weights: Floats) -> Floats:
        """For each block, the weights of the distinct `owners` of its technology's entries."""
        pairs = np.unique(row_blocks[technology.rows] * weights.size + owners)
        sums = np.bincount(pairs // weights.size, weights[pairs % weights.size], blocks)
        return sums.astype(np.float64)

    needed = totals(technology.columns, halvings)
    if not table.technology.is_random and not first.integrality[technology.columns].all():
        # The search can then halve the rows of the tender in place of its columns.
        needed = np.minimum(needed, totals(technology.rows, np.full(row_blocks.size, most)))
    is_integer = table.integrality.base > 0
    is_integer[table.integrality.varying] = True
    return float(needed[column_blocks[is_integer]].max())


def _halvings(first: Model, most: float) -> Floats:
    """How many halvings isolate a value of each column."""
    widths = np.maximum(first.upper - first.lower, 0.0)
    values = np.where(first.integrality | (widths == 0), widths + 1, np.inf)
    halvings: Floats = np.log2(values).clip(max=most)
    return halvings
