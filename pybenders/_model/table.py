"""All scenarios of a problem in arrays: what varies is stored per scenario, the rest once."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy import sparse

from bbcore import Model
from bbcore._arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Field:
    """One vector per scenario: `base`, with `values[s]` written at the positions `varying`."""

    base: Floats  # (size,)
    varying: Ints  # (k,), increasing
    values: Floats  # (scenarios, k)

    @classmethod
    def constant(cls, base: Any, scenarios: int) -> "Field":
        """The same vector in each of `scenarios` scenarios."""
        return cls(np.asarray(base, float), np.empty(0, np.intp), np.empty((scenarios, 0)))

    @property
    def is_random(self) -> bool:
        return self.varying.size > 0

    def of(self, scenarios: Any) -> Floats:
        """The vector of one scenario, or one row each for a slice or array of them."""
        values = self.values[scenarios]
        vectors = np.empty((*values.shape[:-1], self.base.size))
        vectors[...] = self.base
        vectors[..., self.varying] = values
        return vectors

    def at(self, positions: Ints) -> Floats:
        """Some positions, with a row per scenario, or one for all if none of them varies."""
        values = self.base[None, positions]
        place = np.minimum(self.varying.searchsorted(positions), self.varying.size - 1)
        if self.is_random and (is_random := self.varying[place] == positions).any():
            values = np.repeat(values, len(self.values), axis=0)
            values[:, is_random] = self.values[:, place[is_random]]
        return values

    def take(self, scenarios: Any) -> "Field":
        return Field(self.base, self.varying, self.values[scenarios])

    def settled(self) -> "Field":
        """The same vectors, with positions that are equal in all scenarios moved to `base`."""
        differs = (self.values != self.values[:1]).any(axis=0)
        if differs.all():
            return self
        return Field(self.of(0), self.varying[differs], self.values[:, differs])

    def joined(self, other: "Field") -> "Field":
        """Each scenario's vector, followed by its vector in `other`."""
        varying = np.append(self.varying, self.base.size + other.varying)
        values = np.hstack([self.values, other.values])
        return Field(np.append(self.base, other.base), varying, values)

    def negated(self) -> "Field":
        return Field(-self.base, self.varying, -self.values)


@dataclass(frozen=True, eq=False)
class Pattern:
    """Where a matrix has an entry in any scenario, by columns, with rows increasing."""

    shape: tuple[int, int]
    starts: Ints  # (columns + 1,)
    rows: Ints  # (entries,)

    @property
    def columns(self) -> Ints:
        """The column of each entry."""
        return np.repeat(np.arange(self.shape[1]), np.diff(self.starts))

    def matrix(self, entries: Floats) -> sparse.csc_array:
        return sparse.csc_array((entries, self.rows, self.starts), shape=self.shape, copy=True)


@dataclass(frozen=True, eq=False)
class ScenarioTable:
    """The scenarios of a two-stage problem.

    Given the first stage `x`, a scenario costs the optimum of `offset + cost @ y` subject to
    `below <= W @ y + T @ x - rhs <= above`, `lower <= y <= upper` and `integrality`.
    So `(below, above)` is `(-inf, 0)` for a <= row, `(0, inf)` for >=, `(0, 0)` for an
    equation, `(-range, 0)` for a ranged row and `(-inf, inf)` for a free one.

    Scenarios of a smaller shape than others are padded with free rows and columns fixed at 0.
    """

    probability: Floats
    rhs: Field
    below: Field
    above: Field
    cost: Field
    offset: Field  # of size 1
    lower: Field
    upper: Field
    integrality: Field  # 0.0 or 1.0
    recourse: Field  # the entries of W, which may be zero in some scenarios
    technology: Field  # the entries of T, likewise
    recourse_pattern: Pattern
    technology_pattern: Pattern

    def __len__(self) -> int:
        return self.probability.size

    def fields(self) -> dict[str, Field]:
        named = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in named.items() if isinstance(value, Field)}

    def random_fields(self) -> list[str]:
        """The names of the fields that differ between scenarios."""
        return [name for name, field in self.fields().items() if field.is_random]

    def take(self, scenarios: Any, probability: Floats | None = None) -> "ScenarioTable":
        """The table of a slice or array of the scenarios, with new probabilities if given."""
        taken: dict[str, Any] = {
            name: field.take(scenarios).settled() for name, field in self.fields().items()
        }
        if probability is None:
            probability = self.probability[scenarios]
        return replace(self, probability=probability, **taken)

    def technology_of(self, scenario: int) -> sparse.csc_array:
        return self.technology_pattern.matrix(self.technology.of(scenario))

    def model_of(self, scenario: int, **arguments: Any) -> Model:
        """One scenario's recourse model at `x = 0`; `arguments` go to `Model`."""
        rhs = self.rhs.of(scenario)
        return Model(
            self.cost.of(scenario),
            constraints=(
                self.recourse_pattern.matrix(self.recourse.of(scenario)),
                rhs + self.below.of(scenario),
                rhs + self.above.of(scenario),
            ),
            integrality=self.integrality.of(scenario),
            bounds=(self.lower.of(scenario), self.upper.of(scenario)),
            offset=self.offset.of(scenario)[0],
            **arguments,
        )


@dataclass(frozen=True, eq=False)
class StandardForm:
    """What every method solves: a listed problem that minimises."""

    first: Model
    table: ScenarioTable
