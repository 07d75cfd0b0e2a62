"""Find the column bounds that move with the tender.

A row with one recourse column is such a bound already, and leaves the LP. A switch's row,
`weights @ y <= capacity * x` with `x` a whole number, implies `y <= top * x` for any `top` that
some optimal recourse meets. That is far stronger where `x` is fractional.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bbcore._arrays import Bools, Floats, Ints
from pybenders._benders.relaxation.implied_bounds import ImpliedBounds
from pybenders._benders.relaxation.links import LinkedTable, Links, SwitchRows, Tender, settled
from pybenders._benders.relaxation.soft_switches import split_columns
from pybenders._decomposition.blocks import Block, everywhere, restricted
from pybenders._decomposition.first_stage import FirstStage
from pybenders._model.table import Field, ScenarioTable
from pybenders._parallel.threads import Workers

# Links are made only of numbers within this factor of 1, which lose nothing to rounding.
MODERATE = 1e7
# A block with more entries than this in all its scenarios together is left as it is.
MOST_ENTRIES = 30_000_000
# Fewer rows than this are not worth taking out of an LP.
LEAST_ROWS = 16
# Scenarios are worked through in runs of about this many entries.
RUN_ENTRIES = 200_000


class _SwitchRow(NamedTuple):
    row: int
    columns: Ints
    weights: Floats  # with a row per scenario, or one for all
    most_price: float  # at which the row can be exceeded


def link_bounds(block: Block, first: FirstStage, workers: Workers | None = None) -> LinkedTable:
    """`workers` divide the search for implied bounds, and all their ranks must call together."""
    table, at = block.table, block.coordinates
    tender = Tender(first.lower[at], first.upper[at], first.is_integer[at])
    pattern = table.recourse_pattern
    if len(table) * (pattern.rows.size + sum(pattern.shape)) > MOST_ENTRIES:
        return LinkedTable(table, tender, _is_integer(table))
    search = _LinkSearch(table, tender, workers)
    search.take_singleton_rows()
    search.link_switched_columns()
    return search.result()


class _LinkSearch:
    """Gathers links by their place: 1 for an upper bound or 0 for a lower, and the column."""

    def __init__(self, table: ScenarioTable, tender: Tender, workers: Workers | None) -> None:
        self._table, self._tender, self._workers = table, tender, workers
        own, technology = table.recourse_pattern, table.technology_pattern
        height, width = own.shape
        self._lengths = np.bincount(own.rows, minlength=height)
        self._tenders = np.bincount(technology.rows, minlength=height)
        # For a row with one entry of its own, or of the technology: which entry that is.
        self._entry, self._tender_entry = np.zeros((2, height), np.intp)
        self._entry[own.rows] = np.arange(own.rows.size)
        self._tender_entry[technology.rows] = np.arange(technology.rows.size)
        self._is_kept = np.ones(height, bool)
        self._coordinate = np.full((2, 2 * width), -1)  # with room for a copy of each column
        self._lines: dict[tuple[int, int], tuple[Floats, Floats]] = {}  # offset and slope
        # For each row: 1 if a whole number switches it on by rising, -1 by falling, or else 0.
        self._directions = np.zeros(height)
        self._switch_rows: list[_SwitchRow] = []

    def take_singleton_rows(self) -> None:
        table = self._table
        rows = np.flatnonzero((self._lengths == 1) & (self._tenders == 1))
        if rows.size < LEAST_ROWS:
            return
        columns = table.recourse_pattern.columns[self._entry[rows]]
        coordinates = table.technology_pattern.columns[self._tender_entry[rows]]
        entries = table.recourse.at(self._entry[rows])
        rates = table.technology.at(self._tender_entry[rows])
        above, below = (table.rhs.at(rows) + end.at(rows) for end in (table.above, table.below))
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
        fixed = (table.lower if is_upper else table.upper).at(np.array([column]))[:, 0]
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
        self._find_switches()
        if not self._directions.any():
            return
        table, pattern, tops = self._table, self._table.recourse_pattern, self._tops()
        signs = np.where(everywhere(table.above, np.isfinite), 1.0, -1.0)
        order, starts = pattern.rows.argsort(kind="stable"), np.append(0, np.cumsum(self._lengths))
        weights, columns = (
            signs[pattern.rows[order]] * table.recourse.at(order),
            pattern.columns[order],
        )
        starts_at_zero = everywhere(table.lower, lambda values: values == 0)
        rows = []
        for row in np.flatnonzero(self._directions).tolist():
            span = slice(starts[row], starts[row + 1])
            rows.append(_SwitchRow(row, columns[span], weights[:, span], np.inf))
            if starts_at_zero[columns[span]].all() and weights[:, span].min() >= 1 / MODERATE:
                self._link_hard_row(rows[-1], tops)
        self._link_soft_rows(rows, tops)

    def _find_switches(self) -> None:
        """Mark the inequalities whose side is zero while one whole number is at its end."""
        table, tender = self._table, self._tender
        has_above = everywhere(table.above, np.isfinite) & everywhere(table.below, np.isinf)
        has_below = everywhere(table.below, np.isfinite) & everywhere(table.above, np.isinf)
        (rows,) = ((has_above | has_below) & (self._tenders == 1) & (self._lengths > 0)).nonzero()
        signs, at = np.where(has_above[rows], 1.0, -1.0), self._switch_of(rows)
        ends = np.where(has_above[rows], table.above.at(rows), table.below.at(rows))
        sides = signs * (table.rhs.at(rows) + ends)
        rates = signs * table.technology.at(self._tender_entry[rows])
        rises = ((sides == 0) & (rates < 0)).all(axis=0) & (tender.lower[at] >= 0)
        falls = ((sides == rates) & (rates > 0)).all(axis=0) & tender.is_binary[at]
        self._directions[rows] = (1.0 * rises - falls) * tender.is_integer[at]

    def _switch_of(self, rows: Any) -> Any:
        return self._table.technology_pattern.columns[self._tender_entry[rows]]

    def _capacities(self, rows: list[int]) -> Floats:
        return np.abs(self._table.technology.at(self._tender_entry[rows]))

    def _link_hard_row(self, switch: _SwitchRow, tops: Floats) -> None:
        row, columns = switch.row, switch.columns
        fits = self._capacities([row]) / switch.weights
        top = np.minimum(tops[:, columns], fits)
        if not (top < fits).any() or top.max() > MODERATE:
            return
        # A singleton row's link is replaced by the stronger one, and no other is.
        is_free = (self._coordinate[1, columns] < 0) | (not self._is_kept[row])
        is_free &= self._coordinate[0, columns] < 0
        self._link(columns[is_free], top[:, is_free], row, self._directions[row])
        if is_free.all() and self._is_kept[row]:
            self._switch_rows.append(switch)

    def _link_soft_rows(self, switches: list[_SwitchRow], tops: Floats) -> None:
        is_switch = (self._directions != 0) & self._is_kept
        is_switch[is_switch] = self._tender.is_binary[self._switch_of(is_switch)]
        is_free = (self._coordinate[:, : tops.shape[1]] < 0).all(axis=0)
        soft = split_columns(
            self._table, is_switch, is_free & (np.abs(tops).max(axis=0) <= MODERATE)
        )
        if soft is None:
            return
        self._table = soft.table
        for row, columns, weights, _ in switches:
            if (own := soft.rows == row).any():
                top, direction = tops[:, soft.columns[own]], self._directions[row]
                self._link(soft.columns[own], top, row, direction)
                self._link(soft.copies[own], top, row, -direction)
                is_load = weights[0] > 0
                self._switch_rows.append(
                    _SwitchRow(row, columns[is_load], weights[:, is_load], soft.prices[row])
                )

    def _link(self, columns: Ints, tops: Floats, row: int, direction: float) -> None:
        self._coordinate[1, columns] = self._switch_of(row)
        offsets = tops if direction < 0 else np.zeros((1, columns.size))
        lines = zip(offsets.T, (tops * direction).T, strict=True)
        self._lines.update(zip([(1, column) for column in columns.tolist()], lines, strict=True))

    def _tops(self) -> Floats:
        table = self._table
        bounds = ImpliedBounds(table, self._tender.lower, self._tender.upper)
        run = max(RUN_ENTRIES // max(table.recourse_pattern.rows.size, 1), 1)
        runs = [slice(start, start + run) for start in range(0, len(table), run)]

        def find(scenarios: slice) -> Floats:
            return settled(bounds.of(scenarios))

        tops = self._workers.gather(find, runs) if self._workers else list(map(find, runs))
        if all(len(own) == 1 and np.array_equal(own, tops[0]) for own in tops):
            return tops[0]
        every = np.empty((len(table), tops[0].shape[1]))
        for scenarios, own in zip(runs, tops, strict=True):
            every[scenarios] = own
        return every

    def result(self) -> LinkedTable:
        table = self._table
        if not self._lines:
            return LinkedTable(table, self._tender, _is_integer(table))
        places = sorted(self._lines)
        sides, columns = np.array(places).T
        links = Links(
            columns.astype(np.intc),
            self._coordinate[sides, columns].astype(np.intc),
            2.0 * sides - 1,
            *(_as_columns([self._lines[one][k] for one in places]) for k in (0, 1)),
        )
        position = np.zeros(table.cost.base.size, np.intc)
        position[columns[sides == 1]] = np.flatnonzero(sides == 1)
        switches = self._switches(position) if self._switch_rows else None
        table = restricted(table, self._is_kept, np.ones(position.size, bool))
        # The kernel would round the bounds of an integer column, and these are fractional.
        table = replace(table, integrality=Field.constant(np.zeros(position.size), len(table)))
        return LinkedTable(table, self._tender, _is_integer(self._table), links, switches)

    def _switches(self, link_of_column: Ints) -> SwitchRows:
        rows, columns, weights, prices = map(list, zip(*self._switch_rows, strict=True))
        return SwitchRows(
            (np.cumsum(self._is_kept) - 1)[rows].astype(np.intc),
            np.cumsum([0, *map(len, columns)]).astype(np.intc),
            link_of_column[np.concatenate(columns)],
            self._directions[rows],
            np.array(prices),
            _side_by_side(weights),
            settled(self._capacities(rows)),
        )


def _is_integer(table: ScenarioTable) -> Bools:
    return everywhere(table.integrality, lambda values: values != 0)


def _as_columns(vectors: list[Floats]) -> Floats:
    rows = np.empty((len(vectors), max(map(len, vectors))))
    for k, vector in enumerate(vectors):
        rows[k] = vector
    return settled(rows.T)


def _side_by_side(pieces: Any) -> Floats:
    count = max(map(len, pieces))
    return settled(np.hstack([np.broadcast_to(one, (count, one.shape[1])) for one in pieces]))
