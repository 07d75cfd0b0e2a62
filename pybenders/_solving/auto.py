"""Rank the methods for a problem, from its structure alone."""

import numpy as np

from pybenders._extensive.form import SIZE_LIMIT, extensive_size
from pybenders._model.table import StandardForm

# Sizes count the extensive form's rows, columns and entries. HiGHS needs well under a tenth of a
# second for an LP or a MILP that is small.
SMALL_LP, SMALL_MILP = 10_000, 1_000
# Up to this many scenarios, the extensive form is no more than a few recourse models.
FEW_SCENARIOS = 3
# Up to this many, HiGHS is quicker than halving a tender that is not binary.
SEVERAL_SCENARIOS = 10


def ranked_methods(form: StandardForm) -> list[str]:
    """The methods worth trying, best first."""
    if extensive_size(form) > SIZE_LIMIT:
        return ["benders", "benders-milp"]
    if _decomposition_pays(form):
        return ["benders", "extensive", "benders-milp"]
    return ["extensive", "benders", "benders-milp"]


def _decomposition_pays(form: StandardForm) -> bool:
    first, table = form.first, form.table
    if len(table) <= FEW_SCENARIOS:
        return False
    if not (table.integrality.is_random or table.integrality.base.any()):
        return extensive_size(form) > (SMALL_MILP if first.integrality.any() else SMALL_LP)
    linked = np.diff(table.technology_pattern.starts) > 0
    is_binary = first.integrality & (first.upper - first.lower <= 1)
    return len(table) > SEVERAL_SCENARIOS or bool(is_binary[linked].all())
