"""A block with its own copy of the tender, whose cost is the multiplier of a Lagrangian cut."""

from dataclasses import replace

import numpy as np

from bbcore._arrays import Bools
from pybenders._model.table import Field, Pattern, ScenarioTable


def with_free_tender(table: ScenarioTable, is_integer: Bools) -> ScenarioTable:
    """The table with the tender's coordinates as further recourse columns."""

    def joined(one: Field, other: Field) -> Field:
        return Field(
            np.append(one.base, other.base),
            np.append(one.varying, one.base.size + other.varying),
            np.hstack([one.values, other.values]),
        )

    own, tender = table.recourse_pattern, table.technology_pattern
    zeros = Field.constant(np.zeros(is_integer.size), len(table))
    return replace(
        table,
        cost=joined(table.cost, zeros),
        lower=joined(table.lower, zeros),
        upper=joined(table.upper, zeros),
        integrality=joined(table.integrality, Field.constant(is_integer, len(table))),
        recourse=joined(table.recourse, table.technology),
        recourse_pattern=Pattern(
            (own.shape[0], own.shape[1] + tender.shape[1]),
            np.append(own.starts, own.starts[-1] + tender.starts[1:]),
            np.append(own.rows, tender.rows),
        ),
    )
