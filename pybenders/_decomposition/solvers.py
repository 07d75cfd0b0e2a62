"""Give the scenarios of a table to the kernel, deciding which of them share a solver."""

from enum import Enum, auto
from typing import Any

import numpy as np

from bbcore._arrays import Ints
from bbcore._engine import Relaxations, Solutions, SolverBatch
from pybenders._model.table import Field, ScenarioTable

# What a solver holds for good, and what it can be handed with each right-hand side.
STRUCTURE = ("recourse", "integrality", "below", "above")
CHANGEABLE = ("cost", "lower", "upper")
# A solver per scenario restarts best, and is used while all of them fit in about this much.
OWN_SOLVER_BYTES = 200e6
# An odd number with well-mixed bits: 2 ** 64 over the golden ratio.
HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


class Sharing(Enum):
    NONE = auto()  # a solver for each scenario
    CHUNK = auto()  # one for each run of consecutive scenarios, if their structure is the same
    MODEL = auto()  # one for all scenarios that differ in their right-hand side only


def distinct_rows(rows: Any) -> tuple[Ints, Ints]:
    """One row of each kind, and each row's position among those. Rarely, a kind comes twice."""
    count = len(rows)
    # Sorting whole rows takes seconds for a million of them, so a hash of each is sorted.
    bits, hashes = (rows + 0.0).view(np.uint64), np.zeros(count, np.uint64)
    for column in bits.T:
        hashes = (hashes ^ column ^ (column >> np.uint64(32))) * HASH_MULTIPLIER
        hashes ^= hashes >> np.uint64(29)
    order = hashes.argsort()
    is_new = np.ones(count, bool)
    is_new[1:] = (bits[order[1:]] != bits[order[:-1]]).any(axis=1)
    kinds = np.empty(count, np.intp)
    kinds[order] = np.cumsum(is_new) - 1
    return order[is_new], kinds


def has_one_structure(table: ScenarioTable) -> bool:
    return not any(getattr(table, name).is_random for name in STRUCTURE)


def has_one_model(table: ScenarioTable) -> bool:
    return not any(getattr(table, name).is_random for name in STRUCTURE + CHANGEABLE)


class Solvers:
    """A batch of the kernel, addressed by scenario."""

    def __init__(
        self,
        table: ScenarioTable,
        sharing: Sharing,
        warm_start: str,
        chunk: int = 1,
        lp_engine: str = "auto",
    ) -> None:
        self._handed: dict[str, Field] = {}
        self.member: Ints = np.arange(len(table))
        firsts: Ints = self.member
        if sharing is Sharing.CHUNK and has_one_structure(table):
            firsts, self.member = firsts[::chunk], self.member // chunk
            fields = table.fields()
            self._handed = {name: fields[name] for name in CHANGEABLE if fields[name].is_random}
        elif sharing is Sharing.MODEL:
            values = [getattr(table, name).values for name in STRUCTURE + CHANGEABLE]
            firsts, self.member = distinct_rows(np.hstack(values))
        self.is_shared = firsts.size < len(table)

        def data(field: Field) -> Any:
            return field.of(firsts) if field.is_random else field.base

        self.batch = SolverBatch(
            firsts.size,
            table.recourse_pattern.starts,
            table.recourse_pattern.rows,
            data(table.recourse),
            data(table.cost),
            data(table.lower),
            data(table.upper),
            data(table.integrality) != 0,
            data(table.below),
            data(table.above),
            warm_start=warm_start,
            lp_engine=lp_engine,
        )

    def relax(self, scenarios: Any, rhs: Any, **options: Any) -> Relaxations:
        return self.batch.relax(self.member[scenarios], rhs, **self._with_data(scenarios, options))

    def solve(self, scenarios: Any, rhs: Any, **options: Any) -> Solutions:
        return self.batch.solve(self.member[scenarios], rhs, **self._with_data(scenarios, options))

    def pieces(self, scenarios: Ints, size: int) -> list[Any]:
        """Positions in `scenarios`, in pieces that share no solver; about `size` in each."""
        if not self.is_shared:
            return [slice(start, start + size) for start in range(0, scenarios.size, size)]
        members = self.member[scenarios]
        order = np.argsort(members, kind="stable")
        starts = np.flatnonzero(np.diff(members[order])) + 1
        starts = starts[np.diff(starts // size, prepend=0) > 0]
        return np.split(order, starts) if scenarios.size else []

    def _with_data(self, scenarios: Any, options: dict[str, Any]) -> dict[str, Any]:
        for name, field in self._handed.items():
            if name not in options:
                options[name] = field.of(scenarios)
        return options


def chunk_size(table: ScenarioTable) -> int:
    """How many scenarios make a piece of work: about a millisecond of LPs, and not too many."""
    pattern = table.recourse_pattern
    size = 1 + sum(pattern.shape) + pattern.rows.size
    return max(50_000 // size, len(table) // 256, 1)


def can_own_solvers(table: ScenarioTable) -> bool:
    pattern = table.recourse_pattern
    rows, columns = pattern.shape
    each = 4000 + 8 * min(rows, 200) ** 2 + 150 * (rows + columns) + 30 * pattern.rows.size
    return bool(len(table) * each <= OWN_SOLVER_BYTES)
