"""Solve the scenarios' LPs at a tender, and turn their duals into planes."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from bbcore._arrays import Floats
from bbcore._engine import INFEASIBLE, STATUSES, UNBOUNDED, Relaxations
from pybenders._benders.relaxation.links import LinkedTable
from pybenders._benders.relaxation.planes import Planes, UnboundedRelaxation
from pybenders._benders.relaxation.sides import Sides
from pybenders._decomposition.safe_cuts import allowances, settle_edge_cases
from pybenders._decomposition.solvers import Sharing, Solvers, can_own_solvers, chunk_size
from pybenders._parallel.threads import Workers
from pybenders._run.monitor import Stopped

# Scenarios that differ in more entries than this make poor starts for each other.
UNLIKE_ENTRIES = 12
# The most rows for the dense engine: where stored bases are swapped in, and where they are not.
MOST_INVERTED_ROWS, MOST_DENSE_ROWS = 64, 150
MOST_BASIS_BYTES = 200e6
# A call takes up to this many solvers' chunks, as long as the threads get this many calls to share.
MOST_CHUNKS, LEAST_RUNS = 4, 12


class Relaxation:
    """The LPs of one table. Their planes hold wherever the first stage's integers are whole."""

    def __init__(self, linked: LinkedTable, workers: Workers) -> None:
        self._linked, self._workers = linked, workers
        self._table = table = linked.table
        self._sides, self._chunk = Sides(table), chunk_size(table)
        run = self._chunk * min(max(len(table) // (LEAST_RUNS * self._chunk), 1), MOST_CHUNKS)
        self._chunks = [slice(i, i + run) for i in range(0, len(table), run)]
        self._bases: Any = None
        self._is_started = False

    def planes(self, u: Floats) -> Planes:
        planes, u = Planes.empty(len(self._table), u.size), np.ascontiguousarray(u)
        if not self._chunks:
            return planes
        solvers = self._solvers

        def solve(chunk: slice) -> None:
            planes.put(chunk, self._solve(solvers, chunk, u))

        if not self._is_started:
            self._is_started, self._bases = True, self._empty_bases()
            if self._bases is not None:
                # One scenario is solved from nothing, and the others start from its basis.
                self._workers.run(solve, [slice(0, 1)], (id(self), "first"))
                self._bases[1:] = self._bases[0]
        self._workers.run(solve, self._chunks, id(self))
        return planes

    def _solve(self, solvers: Solvers, chunk: Any, u: Floats) -> Planes:
        links, options = self._linked.links, self._workers.limits()
        if links is not None:
            options["lower"], options["upper"] = self._linked.bounds(chunk, u)
            options["want_reduced_costs"] = True
        rhs = self._sides.at(chunk, u)
        bases = None if self._bases is None else self._bases[chunk]
        found = solvers.relax(chunk, rhs, bases=bases, **options)
        settle_edge_cases(self._table, chunk, rhs, found, **options)
        planes = planes_of(found, self._sides, chunk)
        if links is not None:
            self._linked.complete(planes, chunk, u, found)
        return planes

    @cached_property
    def _are_unlike(self) -> bool:
        sample = np.hstack([field.values[:100] for field in self._table.fields().values()])
        return bool(np.count_nonzero(sample[1:] != sample[:-1]) > UNLIKE_ENTRIES * len(sample))

    @property
    def _is_large(self) -> bool:
        most = MOST_INVERTED_ROWS if self._are_unlike else MOST_DENSE_ROWS
        return bool(self._table.recourse_pattern.shape[0] > most)

    @cached_property
    def _solvers(self) -> Solvers:
        """An LP starts from the last scenario's basis at this point, or its own at the last."""
        table = self._table
        if self._is_large:
            return Solvers(table, Sharing.CHUNK, "none", self._chunk, "sparse")
        # An integer tender moves in jumps, which leave a scenario's own basis far behind.
        has_own = (
            self._are_unlike and can_own_solvers(table) and not self._linked.tender.is_integer.all()
        )
        return Solvers(table, Sharing.NONE if has_own else Sharing.CHUNK, "none", self._chunk)

    def _empty_bases(self) -> Any:
        """Room for a basis per scenario, or None where storing them would not pay."""
        shape = (len(self._table), self._solvers.batch.basis_bytes)
        pays = self._is_large or (self._are_unlike and self._solvers.is_shared)
        return np.zeros(shape, np.uint8) if pays and math.prod(shape) <= MOST_BASIS_BYTES else None


def planes_of(found: Relaxations, sides: Sides, scenarios: Any) -> Planes:
    """The planes that the duals of `scenarios` give, with the columns' bounds held as they were."""
    worst = found.status.max()
    if worst == UNBOUNDED:
        raise UnboundedRelaxation
    if worst > UNBOUNDED:
        raise Stopped(STATUSES[worst])
    rhs = sides.base(scenarios)
    gradient = np.negative(sides.technology.pull_back(scenarios, found.slopes), order="C")
    constant = np.einsum("ij,ij->i", found.slopes, rhs) + found.intercepts
    return Planes(gradient, constant - allowances(found, rhs, gradient), found.status == INFEASIBLE)
