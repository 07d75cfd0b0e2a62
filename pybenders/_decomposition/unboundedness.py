"""Two problems made from a given one, which together tell whether it is unbounded."""

from dataclasses import replace

import numpy as np

from bbcore._arrays import Floats
from bbcore._model import replace as replace_model
from pybenders._decomposition.blocks import without_costs
from pybenders._model.table import Field, StandardForm

# The directions' costs are scaled so that the largest is this, and one that gains more than
# `LEAST_DESCENT`, a few times the least gap, is a ray.
LARGEST_COST = 1e3
LEAST_DESCENT = 1e-5


def feasibility_problem(form: StandardForm) -> StandardForm:
    first = replace_model(form.first, c=np.zeros(form.first.c.size), offset=0.0)
    return StandardForm(first, without_costs(form.table))


def direction_problem(form: StandardForm) -> StandardForm:
    """The LP over the directions in which the relaxation goes on for ever, with |x| <= 1."""
    first, table = form.first, form.table
    costs = (first.c, table.cost.base, table.cost.values)
    scale = LARGEST_COST / (max(np.abs(cost).max(initial=0.0) for cost in costs) or 1.0)

    def cone(field: Field) -> Field:
        return Field(_cone(field.base), field.varying, _cone(field.values)).settled()

    def zero(field: Field) -> Field:
        return Field.constant(np.zeros(field.base.size), len(table))

    directions = replace_model(
        first,
        c=scale * first.c,
        constraints=[(first.A, _cone(first.row_lower), _cone(first.row_upper))],
        bounds=(np.sign(_cone(first.lower)), np.sign(_cone(first.upper))),
        integrality=None,
        offset=0.0,
    )
    responses = replace(
        table,
        cost=Field(scale * table.cost.base, table.cost.varying, scale * table.cost.values),
        rhs=zero(table.rhs),
        offset=zero(table.offset),
        integrality=zero(table.integrality),
        below=cone(table.below),
        above=cone(table.above),
        lower=cone(table.lower),
        upper=cone(table.upper),
    )
    return StandardForm(directions, responses)


def _cone(limits: Floats) -> Floats:
    return np.where(np.isfinite(limits), 0.0, limits)
