"""Many scenarios as a user states them in arrays, with no object for each."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from bbcore import Model
from bbcore._arrays import Floats, as_floats, frozen, require_finite
from pybenders._model.errors import InputError
from pybenders._model.scenario import Scenario
from pybenders._model.table import Field, ScenarioTable
from pybenders._model.tabulate import LazyScenarios, tabulate


@dataclass(frozen=True, eq=False, repr=False)
class Scenarios(LazyScenarios):
    """Scenarios that differ in right-hand side or cost. It stands in for a list of `Scenario`.

    It is immutable, and owns copies of its data.

    Parameters
    ----------
    probability : array_like, optional
        One per scenario, used as given. By default they have equal shares.
    rhs, cost : array_like, optional
        One row per scenario. A flat array is one number for each. By default they are those of
        the problem's recourse model.
    names : sequence of str, optional

    Examples
    --------
    >>> demands = Scenarios(rhs=[[6, 2], [9, 1]], names=["dry", "wet"])
    >>> len(demands), demands[1].name, demands[1].probability, demands[1].rhs
    (2, 'wet', 0.5, array([9., 1.]))
    """

    probability: Any = None
    _: KW_ONLY
    rhs: Any = None
    cost: Any = None
    names: Any = None

    def __post_init__(self) -> None:
        checks = {"probability": _as_shares, "rhs": _as_rows, "cost": _as_rows, "names": _as_names}
        try:
            given = {
                argument: check(value, argument)
                for argument, check in checks.items()
                if (value := getattr(self, argument)) is not None
            }
            count = _common_length(given)
        except ValueError as error:
            raise InputError(f"Scenarios: {error}") from None
        vars(self).update({"probability": frozen(np.full(count, 1 / count))} | given)

    def __len__(self) -> int:
        return len(self.probability)

    def _scenario(self, index: int) -> Scenario:
        rhs, cost, name = (
            None if part is None else part[index] for part in (self.rhs, self.cost, self.names)
        )
        return Scenario(float(self.probability[index]), rhs=rhs, cost=cost, name=name)


def table_of(scenarios: Scenarios, recourse: Model, technology: sparse.csc_array) -> ScenarioTable:
    """The table of `scenarios`, which must fit the recourse model."""
    count = len(scenarios)
    shared = tabulate(recourse, technology, [Scenario(1.0)])
    fields: dict[str, Any] = {
        name: Field.constant(field.base, count) for name, field in shared.fields().items()
    }
    for argument, kind in (("rhs", "row"), ("cost", "column")):
        rows, size = getattr(scenarios, argument), fields[argument].base.size
        if rows is None:
            continue
        if rows.shape[1] != size:
            raise InputError(
                f"Scenarios: {argument} must have shape {(count, size)} "
                f"(scenarios, recourse {kind}s), not {rows.shape}"
            )
        varying = np.flatnonzero((rows != rows[0]).any(axis=0))
        fields[argument] = Field(rows[0].copy(), varying, rows.take(varying, axis=1))
    return replace(shared, probability=scenarios.probability.copy(), **fields)


def _common_length(given: dict[str, Any]) -> int:
    if not given:
        raise ValueError("give rhs, cost or probability")
    (first, count), *others = ((argument, len(value)) for argument, value in given.items())
    for argument, length in others:
        if length != count:
            raise ValueError(f"{first} is for {count:,} scenarios, but {argument} for {length:,}")
    if count == 0:
        raise ValueError(f"{first} is empty: a problem needs at least one scenario")
    return count


def _as_shares(value: Any, argument: str) -> Floats:
    shares = as_floats(value, argument)
    if shares.ndim != 1:
        raise ValueError(f"{argument} must have one number per scenario, not shape {shares.shape}")
    for index in np.flatnonzero((shares < 0) | (shares == np.inf)):
        raise ValueError(f"{argument}[{index}] must be finite and not negative: {shares[index]}")
    return frozen(shares)


def _as_rows(value: Any, argument: str) -> Floats:
    rows = require_finite(as_floats(value, argument), argument)
    if rows.ndim not in (1, 2):
        raise ValueError(f"{argument} must have one row per scenario, not shape {rows.shape}")
    frozen(rows)
    return rows if rows.ndim == 2 else rows[:, None]


def _as_names(value: Any, argument: str) -> tuple[str | None, ...]:
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        raise ValueError(f"{argument} must be a sequence of strings, not {value!r:.60}")
    return tuple(None if name is None else str(name) for name in value)
