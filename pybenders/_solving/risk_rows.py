"""State CVaR in the problem itself, for a method that minimises expected cost only.

CVaR is the least, over thresholds, of the threshold plus the expected excess over it divided by
`1 - level` (Rockafellar and Uryasev). So the first stage gains the threshold, and each scenario a
column and a row for its excess.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np
from scipy import sparse

from bbcore import Model, Status
from bbcore._arrays import Floats
from pybenders._model.risk import CVaR
from pybenders._model.table import Field, Pattern, ScenarioTable, StandardForm
from pybenders._model.tabulate import pattern_of
from pybenders._run.monitor import Monitor
from pybenders._run.settings import Settings

Run = Callable[[StandardForm, Settings, Monitor], Status]


def run_with_risk_rows(
    run: Run, form: StandardForm, settings: Settings, monitor: Monitor
) -> Status:
    assert settings.risk is not None
    stated = StandardForm(_first(form.first, settings.risk), _table(form.table, settings.risk))
    return run(stated, replace(settings, risk=None), cast(Monitor, _WithThreshold(monitor)))


class _WithThreshold:
    """A solve's monitor, to a method whose decisions have the threshold as a last column."""

    known = None

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._threshold = 0.0

    @property
    def x(self) -> Floats | None:
        return None if self._monitor.x is None else np.append(self._monitor.x, self._threshold)

    def offer(self, x: Floats, objective: float) -> bool:
        if is_better := self._monitor.offer(x[:-1], objective):
            self._threshold = x[-1]
        return is_better

    def __getattr__(self, name: str) -> Any:
        return getattr(self._monitor, name)


def _first(first: Model, risk: CVaR) -> Model:
    matrix = sparse.hstack([first.A, sparse.csc_array((first.rhs.size, 1))])
    return Model(
        np.append(first.c, risk.weight),
        constraints=[(matrix, first.row_lower, first.row_upper)],
        integrality=np.append(first.integrality, False),
        bounds=(np.append(first.lower, -np.inf), np.append(first.upper, np.inf)),
        offset=first.offset,
    )


def _table(table: ScenarioTable, risk: CVaR) -> ScenarioTable:
    """The last row of each scenario says `excess + threshold - cost @ y >= offset`."""
    decisions = table.technology_pattern.shape[1]

    def longer(field: Field, *values: float) -> Field:
        return Field(np.append(field.base, values), field.varying, field.values)

    def scaled(field: Field) -> Field:
        share = 1 - risk.weight
        return Field(share * field.base, field.varying, share * field.values).settled()

    recourse = _with_row(table.recourse_pattern, table.recourse, longer(table.cost.negated(), 1.0))
    threshold = longer(Field.constant(np.zeros(decisions), len(table)), 1.0)
    technology = _with_row(table.technology_pattern, table.technology, threshold)
    return ScenarioTable(
        probability=table.probability,
        rhs=_joined(table.rhs, table.offset),
        below=longer(table.below, 0.0),
        above=longer(table.above, np.inf),
        cost=longer(scaled(table.cost), risk.weight / (1 - risk.level) / table.probability.sum()),
        offset=scaled(table.offset),
        lower=longer(table.lower, 0.0),
        upper=longer(table.upper, np.inf),
        integrality=longer(table.integrality, 0.0),
        recourse_pattern=recourse[0],
        recourse=recourse[1],
        technology_pattern=technology[0],
        technology=technology[1],
    )


def _joined(one: Field, other: Field) -> Field:
    varying = np.append(one.varying, one.base.size + other.varying)
    return Field(np.append(one.base, other.base), varying, np.hstack([one.values, other.values]))


def _with_row(pattern: Pattern, entries: Field, row: Field) -> tuple[Pattern, Field]:
    """A matrix with `row` below it, which also gives its new width."""
    height = pattern.shape[0] + 1
    stored = np.union1d(np.flatnonzero(row.base), row.varying)
    both = _joined(entries, Field(row.base[stored], stored.searchsorted(row.varying), row.values))
    keys = np.append(pattern.columns * height + pattern.rows, stored * height + height - 1)
    order = keys.argsort()
    varying = order.argsort()[both.varying]
    field = Field(both.base[order], np.sort(varying), both.values[:, varying.argsort()])
    return pattern_of(keys[order], (height, row.base.size)), field
