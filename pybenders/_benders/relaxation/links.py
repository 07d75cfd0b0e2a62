"""A block's LPs with column bounds that move with the tender, and the planes that they give."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bbcore._arrays import Bools, Floats, Ints
from bbcore._engine import Relaxations
from pybenders._benders.relaxation.link_terms import (
    add_link_terms,
    add_switch_gains,
    tighten_bounds,
)
from pybenders._benders.relaxation.planes import Planes
from pybenders._model.table import ScenarioTable


class Tender(NamedTuple):
    """What the first stage says of a block's coordinates."""

    lower: Floats
    upper: Floats
    is_integer: Bools

    @property
    def is_binary(self) -> Bools:
        return self.is_integer & (self.lower >= 0) & (self.upper <= 1)


class Links(NamedTuple):
    """See `link_terms`. No column has two links on one side."""

    columns: Ints
    coordinates: Ints
    signs: Floats
    offsets: Floats  # these two have a row per scenario, or one for all
    slopes: Floats


class SwitchRows(NamedTuple):
    """The switches' rows whose columns are all linked to them; see `add_switch_gains`."""

    rows: Ints
    starts: Ints
    links: Ints
    directions: Floats
    most_prices: Floats
    weights: Floats  # these two have a row per scenario, or one for all
    capacities: Floats


@dataclass(frozen=True, eq=False)
class LinkedTable:
    """LPs that cost what a block's relaxation does, wherever the first stage is whole-numbered."""

    table: ScenarioTable
    tender: Tender
    is_integer: Bools  # by column, in every scenario; for cuts, since the LPs take no notice
    links: Links | None = None
    switches: SwitchRows | None = None

    def take(self, scenarios: Any) -> "LinkedTable":
        fields: dict[str, Any] = {
            name: field.take(scenarios) for name, field in self.table.fields().items()
        }
        table = replace(self.table, probability=self.table.probability[scenarios], **fields)
        links, switches = (
            record and type(record)(*map(np.ascontiguousarray, _of(record, scenarios)))
            for record in (self.links, self.switches)
        )
        return replace(self, table=table, links=links, switches=switches)  # type: ignore[arg-type]

    def bounds(self, scenarios: Any, u: Floats) -> tuple[Floats, Floats]:
        assert self.links is not None
        lower, upper = self.table.lower.of(scenarios), self.table.upper.of(scenarios)
        tighten_bounds(*_of(self.links, scenarios), u, lower, upper)
        return lower, upper

    def complete(self, planes: Planes, scenarios: Any, u: Floats, found: Relaxations) -> None:
        """Add the links' terms to planes that were found with the bounds held at `u`."""
        assert self.links is not None
        links, limits = _of(self.links, scenarios), _rows(self._limits, scenarios)
        outputs = (found.reduced_costs, planes.gradient, planes.constant)
        add_link_terms(*links, limits, u, *outputs)
        if self.switches is not None:
            rows, starts, members, directions, most_prices, *data = _of(self.switches, scenarios)
            places = (
                rows,
                starts,
                members,
                links.columns,
                links.coordinates,
                directions,
                most_prices,
            )
            add_switch_gains(*places, links.slopes, *data, u, found.slopes, *outputs)

    @cached_property
    def _limits(self) -> Floats:
        assert self.links is not None
        columns, table = self.links.columns, self.table
        is_upper = self.links.signs > 0
        return settled(np.where(is_upper, table.upper.at(columns), table.lower.at(columns)))


def settled(rows: Floats) -> Floats:
    return np.ascontiguousarray(rows[:1] if (rows == rows[:1]).all() else rows)


def _rows(values: Floats, scenarios: Any) -> Floats:
    return values if len(values) == 1 else values[scenarios]


def _of(record: Any, scenarios: Any) -> Any:
    return type(record)(*(_rows(one, scenarios) if one.ndim == 2 else one for one in record))
