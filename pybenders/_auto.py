"""Rank the methods for a problem, from its structure alone."""

import numpy as np

from pybenders._extensive.form import SIZE_LIMIT, extensive_size
from pybenders._table import StandardForm

# HiGHS solves an LP with this many rows, columns and entries in about a tenth of a second.
SMALL_LP = 20_000
# With no more scenarios than this, the extensive form is only a few times one recourse model.
FEW_SCENARIOS = 20
# A search over boxes of the first stage stays short up to about this many dimensions.
NARROW_TENDER = 25


def ranked_methods(form: StandardForm) -> list[str]:
    """The methods worth trying, best first."""
    if extensive_size(form) > SIZE_LIMIT:
        return ["benders", "benders-milp"]
    if _decomposition_pays(form):
        return ["benders", "extensive", "benders-milp"]
    return ["extensive", "benders", "benders-milp"]


def _decomposition_pays(form: StandardForm) -> bool:
    table = form.table
    if len(table) == 1:
        return False
    tender = int(np.count_nonzero(np.diff(table.technology_pattern.starts)))
    if table.integrality.is_random or table.integrality.base.any():
        return tender <= NARROW_TENDER
    return extensive_size(form) > SMALL_LP and (
        len(table) > FEW_SCENARIOS or tender <= NARROW_TENDER
    )
