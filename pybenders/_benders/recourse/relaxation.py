"""Solve the scenarios' LPs at a tender, and turn their duals into planes."""

from functools import cached_property
from typing import Any

import numpy as np

from bbcore._arrays import Floats
from bbcore._engine import INFEASIBLE, STATUSES, UNBOUNDED, Relaxations
from pybenders._benders.recourse.links import LinkedTable
from pybenders._benders.recourse.planes import Planes, UnboundedRelaxation
from pybenders._benders.recourse.sides import Sides
from pybenders._benders.recourse.trees import can_own_solvers
from pybenders._decomposition.safe_cuts import allowances, settle_edge_cases
from pybenders._decomposition.solvers import Sharing, Solvers, chunk_size
from pybenders._parallel.threads import Workers
from pybenders._run.monitor import Stopped

# Scenarios that differ in more entries than this make poor starts for each other.
UNLIKE_ENTRIES = 12


class Relaxation:
    """The LPs of one table. Their planes hold wherever the first stage's integers are whole."""

    def __init__(self, linked: LinkedTable, workers: Workers) -> None:
        self._linked, self._workers = linked, workers
        self._table = table = linked.table
        self._sides, self._chunk = Sides(table), chunk_size(table)
        self._chunks = [slice(i, i + self._chunk) for i in range(0, len(table), self._chunk)]

    def planes(self, u: Floats) -> Planes:
        planes, u = Planes.empty(len(self._table), u.size), np.ascontiguousarray(u)
        if self._chunks:
            solvers = self._solvers
            self._workers.run(
                lambda chunk: planes.put(chunk, self._solve(solvers, chunk, u)),
                self._chunks,
                id(self),
            )
        return planes

    def _solve(self, solvers: Solvers, chunk: Any, u: Floats) -> Planes:
        links, options = self._linked.links, self._workers.limits()
        if links is not None:
            options["lower"], options["upper"] = self._linked.bounds(chunk, u)
            options["want_reduced_costs"] = True
        rhs = self._sides.at(chunk, u)
        found = solvers.relax(chunk, rhs, **options)
        settle_edge_cases(self._table, chunk, rhs, found, **options)
        planes = planes_of(found, self._sides, chunk)
        if links is not None:
            self._linked.complete(planes, chunk, u, found)
        return planes

    @cached_property
    def _solvers(self) -> Solvers:
        """An LP starts from the last scenario's basis at this point, or its own at the last."""
        table = self._table
        sample = np.hstack([field.values[:100] for field in table.fields().values()])
        are_unlike = np.count_nonzero(sample[1:] != sample[:-1]) > UNLIKE_ENTRIES * len(sample)
        # An integer tender moves in jumps, which leave a scenario's own basis far behind.
        has_own = are_unlike and can_own_solvers(table) and not self._linked.tender.is_integer.all()
        return Solvers(table, Sharing.NONE if has_own else Sharing.CHUNK, "none", self._chunk)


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
