"""A block with its own copy of the tender, whose cost is the multiplier of a Lagrangian cut."""

from dataclasses import replace

import numpy as np

from bbcore._arrays import Bools
from pybenders._model.table import Field, Pattern, ScenarioTable


def with_free_tender(table: ScenarioTable, is_integer: Bools) -> ScenarioTable:
    """The table with the tender's coordinates as further recourse columns."""
    own, tender = table.recourse_pattern, table.technology_pattern
    zeros = Field.constant(np.zeros(is_integer.size), len(table))
    return replace(
        table,
        cost=table.cost.joined(zeros),
        lower=table.lower.joined(zeros),
        upper=table.upper.joined(zeros),
        integrality=table.integrality.joined(Field.constant(is_integer, len(table))),
        recourse=table.recourse.joined(table.technology),
        recourse_pattern=Pattern(
            (own.shape[0], own.shape[1] + tender.shape[1]),
            np.append(own.starts, own.starts[-1] + tender.starts[1:]),
            np.append(own.rows, tender.rows),
        ),
    )
