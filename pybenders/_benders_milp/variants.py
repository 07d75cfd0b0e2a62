"""Problems made from a problem, whose answers tell whether it is unbounded and where to look."""

from dataclasses import replace

import numpy as np

from bbcore import Model
from bbcore._arrays import Floats
from bbcore._model import replace as replace_in_model
from pybenders._table import Field, StandardForm

# The largest cost of the problem of directions, and how far below 0 its optimum must be to count.
DIRECTION_COST, DIRECTION_TOLERANCE = 100.0, 1e-5


def without_costs(form: StandardForm) -> StandardForm:
    """Any feasible decision solves this one."""
    table = form.table
    return StandardForm(
        replace_in_model(form.first, c=np.zeros_like(form.first.c), offset=0.0),
        replace(table, cost=_zero(table.cost), offset=_zero(table.offset)),
    )


def boxed(form: StandardForm, lower: Floats, upper: Floats) -> StandardForm:
    return StandardForm(replace_in_model(form.first, bounds=(lower, upper)), form.table)


def directions(form: StandardForm) -> StandardForm:
    """The short steps that can be repeated for ever. One of negative cost shows unboundedness."""
    first, table = form.first, form.table
    largest = max(np.abs(c).max(initial=0.0) for c in (first.c, table.cost.base, table.cost.values))
    scale = DIRECTION_COST / (largest or 1.0)
    steps = Model(
        scale * first.c,
        constraints=[(first.A, _open(first.row_lower), _open(first.row_upper))],
        bounds=(np.sign(_open(first.lower)), np.sign(_open(first.upper))),
    )
    sides = {name: getattr(table, name) for name in ("below", "above", "lower", "upper")}
    changes = {name: Field(_open(f.base), f.varying, _open(f.values)) for name, f in sides.items()}
    changes |= {name: _zero(getattr(table, name)) for name in ("rhs", "offset", "integrality")}
    changes["cost"] = Field(scale * table.cost.base, table.cost.varying, scale * table.cost.values)
    return StandardForm(steps, replace(table, **changes))  # type: ignore[arg-type]


def _open(limits: Floats) -> Floats:
    return np.where(np.isfinite(limits), 0.0, limits)


def _zero(field: Field) -> Field:
    return Field.constant(np.zeros_like(field.base), len(field.values))
