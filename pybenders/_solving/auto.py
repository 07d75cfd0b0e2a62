"""What a problem's structure tells of the methods: which can run, and which should begin."""

import numpy as np

from pybenders._extensive.form import SIZE_LIMIT, extensive_size
from pybenders._model.table import StandardForm
from pybenders._solving.memory import available_bytes

# Sizes count the extensive form's rows, columns and entries. HiGHS needs well under a tenth of a
# second for an LP or a MILP that is small.
SMALL_LP, SMALL_MILP = 10_000, 1_000
# Up to this many scenarios, the extensive form is no more than a few recourse models.
FEW_SCENARIOS = 3
# Up to this many, HiGHS is quicker than halving a tender that is not binary.
SEVERAL_SCENARIOS = 10
# What HiGHS and its parent need for each unit of size. Any machine can spare it for a small model.
BYTES_PER_SIZE, ALWAYS_FITS = 500, 100_000


def ranked_methods(form: StandardForm) -> list[str]:
    """The methods worth trying, in the order in which they begin."""
    size = extensive_size(form)
    if size > SIZE_LIMIT or (size > ALWAYS_FITS and size * BYTES_PER_SIZE > available_bytes()):
        return ["benders", "benders-milp"]
    if len(form.table) == 1 or _is_tiny(form):
        return ["extensive", "benders", "benders-milp"]
    return ["benders", "extensive", "benders-milp"]


def favourite(form: StandardForm) -> str:
    """The method that leads a race until there is evidence."""
    first, count = form.first, len(form.table)
    linked = np.diff(form.table.technology_pattern.starts) > 0
    is_binary = first.integrality & (first.upper - first.lower <= 1)
    must_halve = _has_integer_recourse(form) and not is_binary[linked].all()
    is_few = count <= (SEVERAL_SCENARIOS if must_halve else FEW_SCENARIOS)
    return "extensive" if is_few else "benders"


def _is_tiny(form: StandardForm) -> bool:
    small = SMALL_MILP if form.first.integrality.any() else SMALL_LP
    return not _has_integer_recourse(form) and extensive_size(form) <= small


def _has_integer_recourse(form: StandardForm) -> bool:
    return bool(form.table.integrality.is_random or form.table.integrality.base.any())
