"""One block of the recourse, for the scenarios that this rank owns: its LPs and its MILPs."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bbcore._arrays import Bools, Floats, Ints
from bbcore._engine import INFEASIBLE, STATUSES, UNBOUNDED, Relaxations, Solutions
from pybenders._benders.nodes import Restriction
from pybenders._benders.switches import Switches
from pybenders._decomposition.blocks import Block
from pybenders._decomposition.first_stage import FirstStage
from pybenders._decomposition.safe_cuts import allowances, eased
from pybenders._decomposition.solvers import Sharing, Solvers, chunk_size, has_one_model
from pybenders._decomposition.technology import Technology
from pybenders._parallel.threads import Workers
from pybenders._run.monitor import Stopped

# A solver per scenario restarts best, and is used while all of them fit in about this much.
OWN_SOLVER_BYTES = 200e6
# Scenarios that differ in more entries than this make poor starts for each other.
UNLIKE_ENTRIES = 12
# Right-hand sides are written out in full while there are no more numbers than this.
LISTED_RHS = 10_000_000
# Up to this many rows and columns, one tree serves many right-hand sides better than a tree each.
SHARED_TREE_SIZE = 20
# A search of more nodes than this may keep a thread busy for long.
LONG_SEARCH = 5000


class UnboundedRelaxation(Exception):
    """The LP relaxation has a ray of falling cost: if the problem is feasible, it is unbounded."""


class Planes(NamedTuple):
    """For each scenario, `gradient @ u + constant` in the block's coordinates `u`.

    It is at most the scenario's cost. Where `is_infeasible`, it is instead at most 0 wherever
    the scenario is feasible.
    """

    gradient: Floats
    constant: Floats
    is_infeasible: Bools

    def copy(self) -> "Planes":
        return Planes(self.gradient.copy(), self.constant.copy(), self.is_infeasible.copy())

    def at(self, u: Floats) -> Floats:
        """The bound on each scenario's cost at `u`."""
        values: Floats = self.gradient @ u + self.constant
        values[self.is_infeasible] = -math.inf
        return values


class Part:
    """A block's scenarios. Rank `r` of `n` owns every n-th of them, from the r-th on."""

    def __init__(
        self, block: Block, index: int, first: FirstStage, workers: Workers, warm_start: str
    ) -> None:
        self.block, self.index, self.workers = block, index, workers
        self.coordinates = block.coordinates
        self.is_integer = block.is_integer
        self._is_whole = first.is_integer[block.coordinates]
        self._is_binary = (first.is_integer & (first.lower >= 0) & (first.upper <= 1))[
            block.coordinates
        ]
        self.weight = float(block.table.probability.sum())
        owned = slice(workers.team.rank, None, workers.team.size)
        self.numbers = np.arange(len(block.table))[owned]
        self.weights = block.table.probability[owned]
        taken: dict[str, Any] = {
            name: field.take(owned) for name, field in block.table.fields().items()
        }
        self.table = replace(block.table, probability=self.weights, **taken)
        self.count = len(self.table)
        self.chunk = chunk_size(self.table)
        self.technology = Technology(self.table)
        self.warm_start = warm_start
        self.nodes = 0  # of all its MILPs so far
        is_listed = self.count * self.table.rhs.base.size <= LISTED_RHS
        self._rhs = self.table.rhs.of(slice(None)) if is_listed else None
        self._eased_rhs = None if self._rhs is None else eased(self.table, slice(None), self._rhs)
        self._chunks = [slice(i, i + self.chunk) for i in range(0, self.count, self.chunk)]
        self._last: tuple[tuple[bytes, bool], Planes] | None = None

    def total(self, values: Floats) -> float:
        """The weighted sum over this rank's scenarios. An infeasible one counts at any weight."""
        if values.max(initial=0.0) == math.inf:
            return math.inf
        # Never -inf, which another rank's inf would turn into NaN.
        return max(float(self.weights @ values), -1e300) if self.weight > 0 else 0.0

    def base_rhs(self, scenarios: Any) -> Floats:
        return self.table.rhs.of(scenarios) if self._rhs is None else self._rhs[scenarios]

    def rhs(self, scenarios: Any, u: Floats) -> Floats:
        tender = self.technology.tender(scenarios, u)
        if self._eased_rhs is None:
            return eased(self.table, scenarios, self.base_rhs(scenarios)) - tender
        rhs: Floats = self._eased_rhs[scenarios] - tender
        return rhs

    def relax(
        self, u: Floats, restrictions: Sequence[Restriction] = (), strengthen: bool = False
    ) -> Planes:
        """Solve every scenario's LP at `u`."""
        if self._last is None or self._last[0] != (u.tobytes(), strengthen):
            self._last = ((u.tobytes(), strengthen), self._relax_all(u, strengthen))
        planes = self._last[1]
        scenarios = self.restricted(restrictions)
        if scenarios.size:
            planes = planes.copy()
            self._store(planes, scenarios, self.relax_some(scenarios, u, restrictions))
        return planes

    def relax_some(
        self, scenarios: Ints, u: Floats, restrictions: Sequence[Restriction]
    ) -> Relaxations:
        """Solve a few LPs under a node's restrictions, with their solutions."""
        lower, upper = self.bounds(scenarios, restrictions)
        return self._spare_solvers.relax(
            scenarios,
            self.rhs(scenarios, u),
            lower=lower,
            upper=upper,
            want_x=True,
            **self.workers.limits(),
        )

    def restricted(self, restrictions: Sequence[Restriction]) -> Ints:
        """The scenarios of this rank that `restrictions` bear on."""
        return np.array(sorted({own for own, _ in self._own(restrictions)}), np.intp)

    def bounds(self, scenarios: Ints, restrictions: Sequence[Restriction]) -> tuple[Floats, Floats]:
        """The column bounds of some scenarios, under `restrictions`."""
        lower, upper = self.table.lower.of(scenarios), self.table.upper.of(scenarios)
        for own, restriction in self._own(restrictions):
            at = (scenarios == own, restriction.column)
            lower[at] = np.maximum(lower[at], restriction.lower)
            upper[at] = np.minimum(upper[at], restriction.upper)
        return lower, upper

    def solve(self, scenarios: Ints, rhs: Floats, **options: Any) -> Solutions:
        """Solve some scenarios' MILPs."""
        found = solve_in_pieces(self._trees, self, scenarios, rhs, **options)
        self.nodes += int(found.nodes.sum())
        return found

    def dual_bound(self, lower: Floats, upper: Floats) -> Floats:
        """What the trees grown so far prove of each scenario's cost over a box."""
        if self.count == 0:
            return np.empty(0)
        least, most = self.technology.tender_range(lower, upper)
        rhs = self.base_rhs(slice(None))
        return self._trees.batch.dual_bound(self._trees.member, rhs - most, rhs - least)

    def _own(self, restrictions: Sequence[Restriction]) -> list[tuple[int, Restriction]]:
        team = self.workers.team
        return [
            (one.scenario // team.size, one)
            for one in restrictions
            if one.part == self.index and one.scenario % team.size == team.rank
        ]

    def _relax_all(self, u: Floats, strengthen: bool) -> Planes:
        count = self.count
        planes = Planes(np.empty((count, u.size)), np.empty(count), np.empty(count, bool))
        if count == 0:
            return planes
        solvers, switches = self._lp_solvers, self._switches if strengthen else None

        def relax(chunk: slice) -> None:
            found = solvers.relax(chunk, self.rhs(chunk, u), **self.workers.limits())
            self._store(planes, chunk, found)
            if switches is not None and not found.status.any():
                off, on = switches.gains(chunk, found.slopes, self.base_rhs(chunk))
                planes.gradient[chunk] += on - off
                planes.constant[chunk] += off.sum(axis=1)

        self.workers.run(relax, self._chunks, (self.index, "relax"))
        return planes

    def _store(self, planes: Planes, scenarios: Any, found: Relaxations) -> None:
        worst = found.status.max()
        if worst == UNBOUNDED:
            raise UnboundedRelaxation
        if worst > UNBOUNDED:
            raise Stopped(STATUSES[worst])
        rhs = self.base_rhs(scenarios)
        constant = np.einsum("ij,ij->i", found.slopes, rhs) + found.intercepts
        planes.gradient[scenarios] = gradient = -self.technology.pull_back(scenarios, found.slopes)
        planes.constant[scenarios] = constant - allowances(found, rhs, gradient)
        planes.is_infeasible[scenarios] = found.status == INFEASIBLE

    @property
    def _can_own_solvers(self) -> bool:
        pattern = self.table.recourse_pattern
        rows, columns = pattern.shape
        each = 4000 + 8 * min(rows, 200) ** 2 + 150 * (rows + columns) + 30 * pattern.rows.size
        return bool(self.count * each <= OWN_SOLVER_BYTES)

    @cached_property
    def _switches(self) -> Switches | None:
        return Switches.find(self.table, self._is_binary)

    @cached_property
    def _lp_solvers(self) -> Solvers:
        """An LP starts from the last scenario's basis at this point, or its own at the last."""
        sample = np.hstack([field.values[:100] for field in self.table.fields().values()])
        are_unlike = np.count_nonzero(sample[1:] != sample[:-1]) > UNLIKE_ENTRIES * len(sample)
        # An integer tender moves in jumps, which leave a scenario's own basis far behind.
        has_own = are_unlike and self._can_own_solvers and not self._is_whole.all()
        return Solvers(self.table, Sharing.NONE if has_own else Sharing.CHUNK, "none", self.chunk)

    @cached_property
    def _spare_solvers(self) -> Solvers:
        return Solvers(self.table, Sharing.CHUNK, "none", self.count)

    @cached_property
    def _trees(self) -> Solvers:
        table = self.table
        if self.warm_start == "none":
            return Solvers(table, Sharing.CHUNK, "none", self.chunk)
        if self.warm_start == "scenario":
            return Solvers(table, Sharing.NONE, "tree")
        if self.warm_start == "shared":
            return Solvers(table, Sharing.MODEL, "tree")
        is_tiny = has_one_model(table) and sum(table.recourse_pattern.shape) <= SHARED_TREE_SIZE
        sharing = Sharing.NONE if self._can_own_solvers and not is_tiny else Sharing.CHUNK
        return Solvers(table, sharing, "auto", self.chunk)


def solve_in_pieces(
    solvers: Solvers, part: Part, scenarios: Ints, rhs: Floats, **options: Any
) -> Solutions:
    """`solvers.solve` on the workers. An option that is an array has a row per scenario."""
    workers, count = part.workers, scenarios.size
    # A MILP's time varies widely, so threads need many small pieces to end together.
    size = part.chunk if workers.threads == 1 else -(-count // (8 * workers.threads))
    pieces = solvers.pieces(scenarios, min(size, part.chunk))
    found: list[Any] = [None] * len(pieces)

    def solve(position: int) -> None:
        piece = pieces[position]
        own = {k: v[piece] if isinstance(v, np.ndarray) else v for k, v in options.items()}
        found[position] = solvers.solve(scenarios[piece], rhs[piece], **own, **workers.limits())

    node_limit = options["node_limit"]
    workers.run(solve, range(len(pieces)), (id(solvers), node_limit), node_limit > LONG_SEARCH)
    if len(pieces) == 1 and not solvers.is_shared:
        return Solutions(*found[0])
    positions = np.arange(count)
    order = np.argsort(np.concatenate([positions[piece] for piece in pieces]))
    return Solutions(*(np.concatenate(arrays)[order] for arrays in zip(*found, strict=True)))
