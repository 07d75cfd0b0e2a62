"""Strengthen LP cuts in the binary first-stage columns that switch rows of the recourse on and off.

A plain cut uses one dual for such a row whatever the binary's value, and so prices a switched-on
row's whole capacity like its first unit. If no two switches' rows share a column, each switch can
have its best duals for each of its two values, and the cut can join the two bounds.
"""

from typing import Any

import numpy as np

from bbcore._arrays import Bools, Floats, Ints
from pybenders._benders.recourse.switch_duals import add_gains
from pybenders._decomposition.solvers import has_one_structure
from pybenders._model.table import Field, ScenarioTable


class Switches:
    """The binaries of one block that have inequalities and their columns to themselves."""

    def __init__(self, table: ScenarioTable, switches: Ints) -> None:
        """`switches` has each row's coordinate, or -1."""
        self._table, self._switches = table, switches.astype(np.intc)
        own, tender = table.recourse_pattern, table.technology_pattern
        below, above = table.below.base, table.above.base
        # Each row is turned so that it has an upper side.
        self._signs = np.where(np.isfinite(above), 1.0, -1.0)
        self._shifts = np.where(switches < 0, 0.0, np.where(np.isfinite(above), above, below))
        steps = np.bincount(tender.rows, table.technology.base, switches.size)
        self._steps: Floats = self._signs * steps.astype(float)
        order = own.rows.argsort(kind="stable")
        self._starts = own.rows[order].searchsorted(np.arange(switches.size + 1)).astype(np.intc)
        self._columns = own.columns[order].astype(np.intc)
        self._entries = (self._signs[own.rows] * table.recourse.base)[order]

    @classmethod
    def find(cls, table: ScenarioTable, is_binary: Bools) -> "Switches | None":
        if table.technology.is_random or not has_one_structure(table):
            return None
        own, tender = table.recourse_pattern, table.technology_pattern
        switches = np.full(own.shape[0], -1)
        switches[tender.rows] = np.where(is_binary[tender.columns], tender.columns, -1)
        switches[np.bincount(tender.rows, minlength=switches.size) != 1] = -1
        switches[np.isfinite(table.below.base) == np.isfinite(table.above.base)] = -1
        is_switched = switches[own.rows] >= 0
        rows, columns = own.rows[is_switched], own.columns[is_switched]
        # One switch gets each column, and the rows of any other that touch it keep their duals.
        owners = np.full(own.shape[1], -1)
        np.maximum.at(owners, columns, switches[rows])
        switches[rows[owners[columns] != switches[rows]]] = -1
        return cls(table, switches) if (switches[rows] >= 0).any() else None

    def gains(self, scenarios: Any, duals: Floats, rhs: Floats) -> Floats:
        """What each scenario's cut gains with each switch off, and (second) with it on."""
        table = self._table
        gains = np.zeros((2, len(duals), table.technology_pattern.shape[1]))
        add_gains(
            self._starts,
            self._columns,
            self._entries,
            self._switches,
            self._steps,
            -self._signs * duals,
            self._signs * (rhs + self._shifts),
            _rows(table.cost, scenarios),
            _rows(table.lower, scenarios),
            _rows(table.upper, scenarios),
            gains,
        )
        return gains


def _rows(field: Field, scenarios: Any) -> Floats:
    return field.of(scenarios) if field.is_random else np.ascontiguousarray(field.base[None])
