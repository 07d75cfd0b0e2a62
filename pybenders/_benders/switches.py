"""Strengthen LP cuts in the binary first-stage columns that switch rows of the recourse on and off.

A plain cut uses one dual for such a row whatever the binary's value, and so promises a switched-on
row's whole capacity at the best price of its first unit. If no two switches' rows share a column,
each can have other duals for each of its two values. Here it takes the better of the LP's and zero.
"""

from typing import Any

import numpy as np
from scipy import sparse

from bbcore._arrays import Bools, Floats
from pybenders._benders.solvers import has_one_structure
from pybenders._benders.technology import compact_matrix
from pybenders._table import Field, ScenarioTable

# A reduced cost this small is zero but for rounding, even against an infinite bound.
NOISE = 1e-11


class Switches:
    """The binaries of one block that have rows and columns to themselves."""

    def __init__(self, table: ScenarioTable, rows: Any, columns: Any) -> None:
        """`rows` and `columns` are 0-1 matrices that take each to its switch."""
        self._table = table
        matrix = table.recourse_pattern.matrix(table.recourse.base)
        is_switched = rows.sum(axis=1) > 0
        self._matrix = _compact(matrix)
        self._plain_rows = 1.0 * ~is_switched
        self._rows, self._columns = _compact(rows), _compact(columns)
        self._step = table.technology_of(0).multiply(rows).sum(axis=1)
        below, above = table.below.base, table.above.base
        self._below = np.where(np.isfinite(below), below, 0.0)
        self._above = np.where(np.isfinite(above), above, 0.0)

    @classmethod
    def find(cls, table: ScenarioTable, is_binary: Bools) -> "Switches | None":
        if not is_binary.any() or table.technology.is_random or not has_one_structure(table):
            return None
        tender, own = table.technology_pattern, table.recourse_pattern
        is_alone = np.bincount(tender.rows, minlength=tender.shape[0]) == 1
        rows = tender.matrix(1.0 * (is_alone[tender.rows] & is_binary[tender.columns]))
        columns = 1.0 * (own.matrix(np.ones(own.rows.size)).T @ rows > 0)
        is_apart = columns.T @ (1.0 * (columns.sum(axis=1) > 1)) == 0
        rows, columns = rows.multiply(is_apart), columns.multiply(is_apart)
        return cls(table, rows, columns) if rows.sum() > 0 else None

    def gains(self, scenarios: Any, duals: Floats, rhs: Floats) -> tuple[Floats, Floats]:
        """What each scenario's cut gains with each switch off, and with it on."""
        table = self._table
        cost, lower, upper = (
            _vectors(field, scenarios) for field in (table.cost, table.lower, table.upper)
        )
        with_duals = cost - duals @ self._matrix
        without = cost - (duals * self._plain_rows) @ self._matrix
        finite = np.where(np.isfinite(lower), lower, 0.0), np.where(np.isfinite(upper), upper, 0.0)
        change = (_least(without, *finite) - _least(with_duals, *finite)) @ self._columns
        escapes = ((without < -NOISE) & (upper == np.inf)) | (
            (without > NOISE) & (lower == -np.inf)
        )
        if escapes.any():
            change[(1.0 * escapes) @ self._columns > 0] = -np.inf
        sides = rhs + np.where(duals > 0, self._below, self._above)
        off = change - (duals * sides) @ self._rows
        on = off + (duals * self._step) @ self._rows
        return np.maximum(off, 0.0), np.maximum(on, 0.0)


def _least(rates: Floats, lower: Floats, upper: Floats) -> Floats:
    return rates * np.where(rates > 0, lower, upper)


def _vectors(field: Field, scenarios: Any) -> Floats:
    return field.of(scenarios) if field.is_random else field.base


def _compact(matrix: Any) -> Any:
    entries = sparse.coo_array(matrix)
    return compact_matrix(entries.data, entries.row, entries.col, entries.shape)
