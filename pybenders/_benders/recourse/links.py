"""Strengthen and shrink a block's LPs, by column bounds that move with the tender.

A row with one recourse column is such a bound already, and leaves the LP. A switch's row,
`weights @ y <= capacity * x` with `x` a whole number, implies `y <= top * x` for any `top` that
some optimal recourse meets. That is far stronger where `x` is fractional.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bbcore._arrays import Bools, Floats, Ints
from bbcore._engine import Relaxations
from pybenders._benders.recourse.link_terms import add_link_terms, add_switch_gains, tighten_bounds
from pybenders._benders.recourse.planes import Planes
from pybenders._decomposition.blocks import Block, everywhere, restricted
from pybenders._decomposition.first_stage import FirstStage
from pybenders._decomposition.implied_bounds import ImpliedBounds
from pybenders._model.table import Field, ScenarioTable

# Links are made only of numbers within this factor of 1, which lose nothing to rounding.
MODERATE = 1e7
# A block with more entries than this in all its scenarios together is left as it is.
MOST_ENTRIES = 30_000_000
# Fewer rows than this are not worth taking out of an LP.
LEAST_ROWS = 16
# Scenarios are worked through in runs of about this many entries.
RUN_ENTRIES = 200_000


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
    weights: Floats  # these two have a row per scenario, or one for all
    capacities: Floats


@dataclass(frozen=True, eq=False)
class LinkedTable:
    """LPs that cost what a block's relaxation does, wherever the first stage is whole-numbered."""

    table: ScenarioTable
    tender: Tender
    links: Links | None = None
    switches: SwitchRows | None = None

    def take(self, scenarios: Any) -> "LinkedTable":
        return self._mapped(lambda values: values[scenarios], self.table.probability[scenarios])

    def means(self, averager: Any, weights: Floats) -> "LinkedTable":
        """A scenario for each row of `averager`, whose data are that mix of the present ones."""
        return self._mapped(lambda values: averager @ values, weights)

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
            rows, starts, members, directions, *data = _of(self.switches, scenarios)
            places = (rows, starts, members, links.columns, links.coordinates, directions)
            add_switch_gains(*places, links.slopes, *data, u, found.slopes, *outputs)

    @cached_property
    def _limits(self) -> Floats:
        assert self.links is not None
        columns, table = self.links.columns, self.table
        is_upper = self.links.signs > 0
        return _settled(np.where(is_upper, _at(table.upper, columns), _at(table.lower, columns)))

    def _mapped(self, change: Callable[[Floats], Floats], probability: Floats) -> "LinkedTable":
        def mapped(record: Any) -> Any:
            return record and type(record)(
                *(
                    np.ascontiguousarray(change(one)) if one.ndim == 2 and len(one) > 1 else one
                    for one in record
                )
            )

        fields: dict[str, Any] = {
            name: Field(field.base, field.varying, change(field.values))
            for name, field in self.table.fields().items()
        }
        table = replace(self.table, probability=probability, **fields)
        return LinkedTable(table, self.tender, mapped(self.links), mapped(self.switches))


def link_bounds(block: Block, first: FirstStage) -> LinkedTable:
    table, at = block.table, block.coordinates
    tender = Tender(first.lower[at], first.upper[at], first.is_integer[at])
    pattern = table.recourse_pattern
    if len(table) * (pattern.rows.size + sum(pattern.shape)) > MOST_ENTRIES:
        return LinkedTable(table, tender)
    finder = _LinkFinder(table, tender)
    finder.take_singleton_rows()
    finder.link_switched_columns()
    return finder.result()


class _LinkFinder:
    """Gathers links in arrays with a place for each column's lower and upper side."""

    def __init__(self, table: ScenarioTable, tender: Tender) -> None:
        self._table, self._tender = table, tender
        own, technology = table.recourse_pattern, table.technology_pattern
        height, width = own.shape
        self._lengths = np.bincount(own.rows, minlength=height)
        self._tenders = np.bincount(technology.rows, minlength=height)
        # For a row with one entry of its own, or of the technology: which entry that is.
        self._entry, self._tender_entry = np.zeros((2, height), np.intp)
        self._entry[own.rows] = np.arange(own.rows.size)
        self._tender_entry[technology.rows] = np.arange(technology.rows.size)
        self._is_kept = np.ones(height, bool)
        self._coordinate = np.full((2, width), -1)
        self._lines: dict[tuple[int, int], tuple[Floats, Floats]] = {}  # offset and slope
        self._switch_rows: list[tuple[int, float, Ints, Floats, Floats]] = []

    def take_singleton_rows(self) -> None:
        table = self._table
        rows = np.flatnonzero((self._lengths == 1) & (self._tenders == 1))
        if rows.size < LEAST_ROWS:
            return
        columns = table.recourse_pattern.columns[self._entry[rows]]
        coordinates = table.technology_pattern.columns[self._tender_entry[rows]]
        entries = _at(table.recourse, self._entry[rows])
        rates = _at(table.technology, self._tender_entry[rows])
        above, below = (_at(table.rhs, rows) + _at(end, rows) for end in (table.above, table.below))
        has_above = np.isfinite(above).all(axis=0) & np.isinf(below).all(axis=0)
        has_below = np.isfinite(below).all(axis=0) & np.isinf(above).all(axis=0)
        is_positive, is_negative = (entries > 0).all(axis=0), (entries < 0).all(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            offsets, slopes = np.where(has_above, above, below) / entries, -rates / entries
        is_usable = (has_above | has_below) & (is_positive | is_negative)
        for values in (offsets, slopes, entries):
            is_usable &= (np.abs(values) <= MODERATE).all(axis=0)
        is_upper = has_above == is_positive
        # Upper links first: a lower one often meets the column's bounds only through them.
        for k in np.flatnonzero(is_usable)[np.argsort(~is_upper[is_usable], kind="stable")]:
            place, line = (int(is_upper[k]), int(columns[k])), (offsets[:, k], slopes[:, k])
            if place not in self._lines and not self._can_cross(place, coordinates[k], line):
                self._lines[place], self._coordinate[place] = line, coordinates[k]
                self._is_kept[rows[k]] = False

    def _can_cross(self, place: tuple[int, int], at: int, line: tuple[Floats, Floats]) -> bool:
        """Whether some tender would put a link beyond a bound on the column's other side."""
        (is_upper, column), table = place, self._table
        fixed = _at(table.lower if is_upper else table.upper, np.array([column]))[:, 0]
        others = [(fixed, np.zeros(1))]
        if (1 - is_upper, column) in self._lines:
            if self._coordinate[1 - is_upper, column] != at:
                return True
            others.append(self._lines[1 - is_upper, column])
        sign = 2 * is_upper - 1
        for offset, slope in others:
            rate = sign * (line[1] - slope)
            ends = np.where(rate < 0, self._tender.upper[at], self._tender.lower[at])
            least = rate * np.where(rate == 0, 0.0, ends)
            if (least < sign * (offset - line[0])).any():
                return True
        return False

    def link_switched_columns(self) -> None:
        table, pattern = self._table, self._table.recourse_pattern
        rows, directions, signs = self._switching_rows()
        if rows.size == 0:
            return
        tops, order = self._tops(), pattern.rows.argsort(kind="stable")
        starts = np.append(0, np.cumsum(self._lengths))
        entries, all_columns = _at(table.recourse, order), pattern.columns[order]
        coordinates = table.technology_pattern.columns[self._tender_entry[rows]]
        capacities = np.abs(_at(table.technology, self._tender_entry[rows]))
        for k, (row, at, direction) in enumerate(zip(rows, coordinates, directions, strict=True)):
            span = slice(starts[row], starts[row + 1])
            columns, weights = all_columns[span], signs[k] * entries[:, span]
            fits = capacities[:, k, None] / weights
            top = np.minimum(tops[:, columns], fits)
            if not (top < fits).any() or top.max() > MODERATE:
                continue
            # A singleton row's link is replaced by the stronger one, and no other is.
            is_free = (self._coordinate[1, columns] < 0) | (not self._is_kept[row])
            is_free &= self._coordinate[0, columns] < 0
            for column, own in zip(columns[is_free].tolist(), top.T[is_free], strict=True):
                self._lines[1, column] = (own * (direction < 0), own * direction)
            self._coordinate[1, columns[is_free]] = at
            if is_free.all() and self._is_kept[row]:
                self._switch_rows.append((row, direction, columns, weights, capacities[:, k]))

    def _switching_rows(self) -> tuple[Ints, Floats, Floats]:
        """The rows that hold their columns at zero while one whole number is at its end.

        Also whether it switches them on by rising (1) or falling (-1), and the rows' signs.
        """
        table, tender, pattern = self._table, self._tender, self._table.recourse_pattern
        has_above = everywhere(table.above, np.isfinite) & everywhere(table.below, np.isinf)
        has_below = everywhere(table.below, np.isfinite) & everywhere(table.above, np.isinf)
        is_load = np.where(
            has_above[pattern.rows],
            everywhere(table.recourse, lambda values: values >= 1 / MODERATE),
            everywhere(table.recourse, lambda values: values <= -1 / MODERATE),
        )
        is_load &= everywhere(table.lower, lambda values: values == 0)[pattern.columns]
        is_switch = (has_above | has_below) & (self._tenders == 1) & (self._lengths > 0)
        is_switch[pattern.rows[~is_load]] = False
        rows = np.flatnonzero(is_switch)
        signs = np.where(has_above[rows], 1.0, -1.0)
        at = table.technology_pattern.columns[self._tender_entry[rows]]
        ends = np.where(has_above[rows], _at(table.above, rows), _at(table.below, rows))
        sides = signs * (_at(table.rhs, rows) + ends)
        rates = signs * _at(table.technology, self._tender_entry[rows])
        rises = ((sides == 0) & (rates < 0)).all(axis=0) & (tender.lower[at] >= 0)
        falls = ((sides == rates) & (rates > 0)).all(axis=0) & tender.is_binary[at]
        kept = (rises | falls) & tender.is_integer[at]
        return rows[kept], np.where(rises, 1.0, -1.0)[kept], signs[kept]

    def _tops(self) -> Floats:
        table = self._table
        bounds = ImpliedBounds(table, self._tender.lower, self._tender.upper)
        run = max(RUN_ENTRIES // max(table.recourse_pattern.rows.size, 1), 1)
        starts = range(0, len(table), run)
        return _settled(np.vstack([bounds.of(slice(start, start + run)) for start in starts]))

    def result(self) -> LinkedTable:
        table = self._table
        if not self._lines:
            return LinkedTable(table, self._tender)
        places = sorted(self._lines)
        sides, columns = np.array(places).T
        links = Links(
            columns.astype(np.intc),
            self._coordinate[sides, columns].astype(np.intc),
            2.0 * sides - 1,
            *(_side_by_side([self._lines[one][k][:, None] for one in places]) for k in (0, 1)),
        )
        switches = None
        if self._switch_rows:
            rows, directions, members, weights, capacities = zip(*self._switch_rows, strict=True)
            position = np.zeros(table.cost.base.size, np.intc)
            position[columns[sides == 1]] = np.flatnonzero(sides == 1)
            switches = SwitchRows(
                (np.cumsum(self._is_kept) - 1)[list(rows)].astype(np.intc),
                np.cumsum([0, *map(len, members)]).astype(np.intc),
                position[np.concatenate(members)],
                np.array(directions),
                _side_by_side(weights),
                _side_by_side([capacity[:, None] for capacity in capacities]),
            )
        table = restricted(table, self._is_kept, np.ones(table.cost.base.size, bool))
        return LinkedTable(table, self._tender, links, switches)


def _at(field: Field, positions: Ints) -> Floats:
    """Some positions of a field, with a row per scenario or one for all."""
    values = field.base[None, positions]
    place = np.minimum(field.varying.searchsorted(positions), field.varying.size - 1)
    if field.is_random and (is_random := field.varying[place] == positions).any():
        values = np.repeat(values, len(field.values), axis=0)
        values[:, is_random] = field.values[:, place[is_random]]
    return values


def _side_by_side(pieces: Any) -> Floats:
    count = max(map(len, pieces))
    return _settled(np.hstack([np.broadcast_to(one, (count, one.shape[1])) for one in pieces]))


def _settled(rows: Floats) -> Floats:
    return np.ascontiguousarray(rows[:1] if (rows == rows[:1]).all() else rows)


def _rows(values: Floats, scenarios: Any) -> Floats:
    return values if len(values) == 1 else values[scenarios]


def _of(record: Any, scenarios: Any) -> Any:
    return type(record)(*(_rows(one, scenarios) if one.ndim == 2 else one for one in record))
