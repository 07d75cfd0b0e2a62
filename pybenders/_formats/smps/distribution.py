"""An SMPS distribution: a core and its independent factors, listed or sampled into a table."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from pathlib import Path

import numpy as np
from scipy import sparse

from bbcore._arrays import INFINITE, Floats, Ints
from pybenders._formats.mps.core import (
    COLUMN_PARTS,
    Core,
    Slot,
    row_sides,
    unreachable,
    unreachable_message,
)
from pybenders._formats.smps.entries import describe
from pybenders._formats.smps.factors import Discrete, Factor
from pybenders._model.errors import InputError
from pybenders._model.table import Field, Pattern, ScenarioTable
from pybenders._model.tabulate import entry_keys, pattern_of


@dataclass(frozen=True, eq=False)
class SmpsDistribution:
    """The scenarios of an SMPS instance, as `pybenders._model.problem.Distribution` asks."""

    core: Core
    factors: list[Factor]
    path: Path  # of the stochastic file, for messages

    @cached_property
    def count(self) -> int | None:
        sizes = [factor.probability.size for factor in self.factors if isinstance(factor, Discrete)]
        return prod(sizes) if len(sizes) == len(self.factors) else None

    @cached_property
    def slots(self) -> list[Slot]:
        return [slot for factor in self.factors for slot in factor.slots]

    @property
    def width(self) -> int:
        return len(self.slots)

    def random_counts(self) -> dict[str, int]:
        varying = (slot for factor in self.factors for slot in factor.varying())
        return dict(Counter(_field_name(self.core, slot) for slot in varying))

    def listed(self) -> ScenarioTable:
        """Every combination of outcomes, with the last factor changing fastest."""
        assert self.count is not None
        values = np.empty((self.count, self.width))
        probability = np.ones(1)
        start = 0
        for factor in self.factors:
            assert isinstance(factor, Discrete)
            outcomes, width = factor.values.shape
            later = self.count // (probability.size * outcomes)
            grid = values.reshape(probability.size, outcomes, later, self.width)
            grid[..., start : start + width] = factor.values[:, None, :]
            probability = np.outer(probability, factor.probability).ravel()
            start += width
        return self.table(probability, values)

    def sampled(self, size: int, generator: np.random.Generator) -> ScenarioTable:
        values = np.empty((size, self.width))
        start = 0
        for factor in self.factors:
            drawn = factor.draw(size, generator)
            if not isinstance(factor, Discrete) and not (np.abs(drawn) < INFINITE).all():
                what = describe(self.core, factor.slots[0])
                raise InputError(f"{self.path}: a draw of {what} is {INFINITE:g} or more in size")
            values[:, start : start + len(factor.slots)] = drawn
            start += len(factor.slots)
        return self.table(np.full(size, 1 / size), values)

    def table(self, probability: Floats, values: Floats) -> ScenarioTable:
        """The table of scenarios that have one row of `values` each, one column per slot."""
        core = self.core
        late_rows, late_columns = slice(core.first_rows, None), slice(core.first_columns, None)
        by_column = {part: self._vector_field(part, late_columns, values) for part in COLUMN_PARTS}
        rhs, below, above = self._row_fields(
            self._vector_field("rhs", late_rows, values),
            self._vector_field("ranges", late_rows, values),
        )
        # The first stage holds the core's constant, so a scenario holds its departure from that.
        constant = self._vector_field("objective_rhs", slice(0, None), values)
        offset = Field(np.zeros(1), constant.varying, constant.base - constant.values)
        recourse_pattern, recourse = self._matrix_field(late_columns, values)
        technology_pattern, technology = self._matrix_field(slice(0, core.first_columns), values)
        table = ScenarioTable(
            probability=probability,
            rhs=rhs,
            below=below,
            above=above,
            offset=offset,
            recourse=recourse,
            technology=technology,
            recourse_pattern=recourse_pattern,
            technology_pattern=technology_pattern,
            **by_column,
        )
        return table.take(slice(None))

    def _vector_field(self, part: str, stage: slice, values: Floats) -> Field:
        places = [place for place, slot in enumerate(self.slots) if slot.part == part]
        positions = np.array([self.slots[place].position for place in places], np.intp)
        return _field(getattr(self.core, part)[stage], positions - stage.start, places, values)

    def _matrix_field(self, columns: slice, values: Floats) -> tuple[Pattern, Field]:
        core = self.core
        block: sparse.csc_array = core.matrix[core.first_rows :, columns].sorted_indices()
        height, width = block.shape
        random = {
            place: (slot.column - columns.start) * height + slot.row - core.first_rows
            for place, slot in enumerate(self.slots)
            if slot.part == "matrix" and 0 <= slot.column - columns.start < width
        }
        random_keys, own_keys = np.array(list(random.values()), np.int64), entry_keys(block, height)
        keys = np.union1d(own_keys, random_keys)
        base = np.zeros(keys.size)
        base[np.searchsorted(keys, own_keys)] = block.data
        field = _field(base, np.searchsorted(keys, random_keys), list(random), values)
        return pattern_of(keys, block.shape), field

    def _row_fields(self, rhs: Field, ranges: Field) -> tuple[Field, Field, Field]:
        """The table's `rhs`, `below` and `above`, from right-hand sides and ranges."""
        kinds = self.core.kinds[self.core.first_rows :]
        base_rhs, base_below, base_above = _table_rows(kinds, rhs.base, ranges.base)
        count = len(rhs.values)
        if not ranges.is_random and np.isfinite(rhs.values).all():
            # The usual case, in which rows only move, needs no arrays for their other sides.
            moved = rhs.varying
            shift, base_below[moved], base_above[moved] = _table_rows(
                kinds[moved], np.zeros(moved.size), ranges.base[moved]
            )
            return (
                Field(base_rhs, moved, rhs.values + shift if shift.any() else rhs.values),
                Field.constant(base_below, count),
                Field.constant(base_above, count),
            )
        rows = np.union1d(rhs.varying, ranges.varying)
        data = (kinds[rows], values_at(rhs, rows), values_at(ranges, rows))
        for place in unreachable(*row_sides(*data)):
            message = unreachable_message(self.core, self.core.first_rows + rows[place])
            raise InputError(f"{self.path}: {message}")
        new_rhs, below, above = _table_rows(*data)
        return (
            Field(base_rhs, rows, new_rhs),
            Field(base_below, rows, below),
            Field(base_above, rows, above),
        )


def values_at(field: Field, positions: Ints) -> Floats:
    """Each scenario's values at increasing positions, which include all that vary."""
    return replace(
        field, base=field.base[positions], varying=np.searchsorted(positions, field.varying)
    ).of(slice(None))


def _field(base: Floats, positions: Ints, places: list[int], values: Floats) -> Field:
    order = np.argsort(positions)
    return Field(base, positions[order], values.take(np.array(places, np.intp)[order], axis=1))


def _table_rows(kinds: np.ndarray, rhs: Floats, ranges: Floats) -> tuple[Floats, Floats, Floats]:
    lower, upper = row_sides(kinds, rhs, ranges)
    has_lower, has_upper = lower > -np.inf, upper < np.inf
    # The range itself, since a difference of the sides would vary with their rounding.
    below = np.where(has_lower, np.where(has_upper, 0.0 - np.abs(ranges), 0.0), -np.inf)
    above = np.where(has_upper, 0.0, np.inf)
    return np.where(has_upper, upper, np.where(has_lower, lower, 0.0)), below, above


def _field_name(core: Core, slot: Slot) -> str:
    if slot.part == "matrix":
        return "technology" if slot.column < core.first_columns else "recourse"
    return {"ranges": "below", "objective_rhs": "offset"}.get(slot.part, slot.part)
