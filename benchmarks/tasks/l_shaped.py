"""The integer L-shaped method on highspy: the rival where the first stage is binary.

One best-first tree over the first stage. Cuts from the recourse LPs are added, in groups, at the
root and at integer points. The integer recourse is solved only at a point that violates no such
cut, and that point is then cut off. The master, the relaxed recourse and the integer recourse
each have one HiGHS object, which stays warm.
"""

import heapq
import itertools
import math
import time
from typing import Any

import numpy as np
from scipy import sparse

from bbcore import Model
from bbcore._arrays import Bools, Floats, Ints
from benchmarks import instances
from benchmarks.tasks.highs import new_highs, pass_model, set_rows, status_of
from benchmarks.worker import Record, median_run, stopwatch
from pybenders._model.table import StandardForm

GROUPS = 20
# HiGHS works through every row on each solve, so cuts past this many wait in a pool.
HELD_CUTS = 200
# Values this close are equal: to an integer, or to a cut.
TOLERANCE = 1e-6
# The root stops cutting once its bound is this close to the relaxation's value at its point.
ROOT_GAP = 1e-3


class OutOfTime(Exception):
    """The time limit has passed."""


def has_binary_first_stage(first: Model) -> bool:
    return bool((first.integrality & (first.lower >= 0) & (first.upper <= 1)).all())


def solve(instance: str, gap: float, limit: float) -> Record:
    """Time the baseline."""
    problem = instances.load(instance)
    if not has_binary_first_stage(problem.first):
        return {"status": "inapplicable"}
    form, sign = problem._standard_form(), -1 if problem.first.maximize else 1

    def run() -> Record:
        with stopwatch(limit, stops_itself=True) as times:
            search = Search(form, gap, time.perf_counter() + limit)
            status = search.run()
        answer = {"objective": sign * search.objective, "bound": sign * search.bound}
        return {"status": status, "x": search.x, "maximize": sign < 0} | answer | times

    return median_run(run)


class Recourse:
    """All scenarios in one HiGHS object, whose leading columns hold the first stage."""

    def __init__(self, form: StandardForm, deadline: float, *, relax: bool) -> None:
        self._table, self._deadline, self._relax = form.table, deadline, relax
        self._first = np.arange(form.first.c.size, dtype=np.int32)
        self._only_rhs_varies = set(form.table.random_fields()) <= {"rhs", "below", "above"}
        rhs, every = form.table.rhs.of(slice(None)), slice(None)
        self._rows = (rhs + form.table.below.of(every), rhs + form.table.above.of(every))
        self._highs = new_highs(mip_rel_gap=0.0, mip_heuristic_run_feasibility_jump=False)
        self._load(0)

    def relax(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats] | None:
        """Each scenario's weighted LP cost and slope with the first stage in a box, if feasible."""
        highs, count = self._highs, len(self._table)
        costs, slopes = np.empty(count), np.empty((count, self._first.size))
        for scenario in range(count):
            self._move_to(scenario, lower, upper)
            if not is_solved(highs):
                return None
            costs[scenario] = highs.getObjectiveValue()
            slopes[scenario] = highs.getSolution().col_dual[: self._first.size]
        return self._table.probability * costs, self._table.probability[:, None] * slopes

    def cost(self, x: Floats, relaxed: Floats, cutoff: float) -> float:
        """The expected cost at `x`, or `inf` once that and the `relaxed` rest pass `cutoff`."""
        total = relaxed.sum()
        for scenario, probability in enumerate(self._table.probability):
            self._highs.setOptionValue("time_limit", self._move_to(scenario, x, x))
            if total >= cutoff or not is_solved(self._highs):
                return math.inf
            total += probability * self._highs.getObjectiveValue() - relaxed[scenario]
        return total

    def _move_to(self, scenario: int, lower: Floats, upper: Floats) -> float:
        """Set up one scenario, and return the seconds that are left."""
        if not self._only_rhs_varies:
            self._load(scenario)
        if scenario == 0 or not self._only_rhs_varies:
            self._highs.changeColsBounds(self._first.size, self._first, lower, upper)
        set_rows(self._highs, self._rows[0][scenario], self._rows[1][scenario])
        return _require_time(self._deadline)

    def _load(self, scenario: int) -> None:
        model, zeros = self._table.model_of(scenario), np.zeros(self._first.size)
        matrix = sparse.hstack([self._table.technology_of(scenario), model.A])
        joint = Model(
            np.r_[zeros, model.c],
            constraints=(matrix, model.row_lower, model.row_upper),
            integrality=np.r_[zeros, model.integrality],
            bounds=(np.r_[zeros, model.lower], np.r_[zeros, model.upper]),
            offset=model.offset,
        )
        pass_model(self._highs, joint, relax=self._relax)


class Master:
    """An LP in the first stage and one cost a group. It holds only the cuts that matter lately."""

    def __init__(self, first: Model, floors: Floats) -> None:
        self._highs = pass_model(new_highs(), first, relax=True)
        for floor in floors:
            self._highs.addCol(1.0, floor, math.inf, 0, [], [])
        self._own_rows = first.rhs.size
        self._columns = np.arange(first.c.size + floors.size, dtype=np.int32)
        self._cuts, self._sides = np.empty((0, self._columns.size)), np.empty(0)
        self._held = np.empty(0, dtype=int)

    def add_cuts(self, cuts: Floats, sides: Floats) -> None:
        self._cuts, self._sides = np.vstack([self._cuts, cuts]), np.r_[self._sides, sides]

    def solve(self, lower: Floats, upper: Floats) -> tuple[float, Floats, Floats] | None:
        """The bound, first stage and group costs under all cuts, or None if infeasible."""
        self._highs.changeColsBounds(lower.size, self._columns[: lower.size], lower, upper)
        while is_solved(self._highs):
            values = np.array(self._highs.getSolution().col_value)
            bound = self._highs.getObjectiveValue()
            violation = self._sides - self._cuts @ values
            is_slack = violation[self._held] < -TOLERANCE
            violation[self._held] = 0
            wanted = np.flatnonzero(violation > TOLERANCE)
            if not wanted.size:
                if self._held.size > HELD_CUTS:
                    self._release(is_slack)
                return bound, values[: lower.size], values[lower.size :]
            self._hold(wanted[np.argsort(-violation[wanted])[: HELD_CUTS // 4]])
        return None

    def _hold(self, cuts: Ints) -> None:
        rows, upper = sparse.csr_array(self._cuts[cuts]), np.full(cuts.size, math.inf)
        entries = (rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        self._highs.addRows(cuts.size, self._sides[cuts], upper, *entries)
        self._held = np.r_[self._held, cuts]

    def _release(self, chosen: Bools) -> None:
        rows = self._own_rows + np.flatnonzero(chosen)
        self._highs.deleteRows(rows.size, rows.astype(np.int32))
        self._held = self._held[~chosen]


class Search:
    """The tree over the first stage."""

    def __init__(self, form: StandardForm, gap: float, deadline: float) -> None:
        self.objective, self.bound, self.x = math.inf, -math.inf, None
        self._first, self._gap, self._deadline = form.first, gap, deadline
        self._relaxed = Recourse(form, deadline, relax=True)
        self._exact = Recourse(form, deadline, relax=False)
        groups = min(GROUPS, len(form.table))
        self._grouping = np.eye(groups)[:, np.arange(len(form.table)) % groups]
        self._relaxed_at: dict[bytes, Floats | None] = {}

    def run(self) -> str:
        try:
            floors = self._relaxed.relax(self._first.lower, self._first.upper)
            if floors is not None:
                self._master = Master(self._first, self._grouping @ floors[0])
                self._cut_at_root()
                self._branch_and_cut()
        except OutOfTime:
            return "time_limit"
        return "infeasible" if self.x is None else "optimal"

    def _cut_at_root(self) -> None:
        while point := self._master.solve(self._first.lower, self._first.upper):
            self.bound, x, estimates = point
            if self._add_cuts(x, estimates) <= ROOT_GAP * abs(self.bound):
                return

    def _branch_and_cut(self) -> None:
        order, pruned = itertools.count(1), math.inf
        nodes = [(self.bound, 0, self._first.lower, self._first.upper)]
        while nodes and nodes[0][0] < self._cutoff():
            bound, _, lower, upper = heapq.heappop(nodes)
            self.bound = min(bound, pruned, self.objective)
            _require_time(self._deadline)
            bound, x, estimates = self._master.solve(lower, upper) or (math.inf, lower, lower)
            if bound >= self._cutoff():
                pruned = min(pruned, bound)
                continue
            boxes, fraction = [(lower, upper)], np.abs(x - x.round())
            if fraction.max(initial=0) > TOLERANCE:
                chosen = np.arange(x.size) == fraction.argmax()
                boxes = [
                    (lower, np.where(chosen, 0.0, upper)),
                    (np.where(chosen, 1.0, lower), upper),
                ]
            elif not nodes or bound <= nodes[0][0]:
                # A point that has fallen behind waits its turn, which saves most recourse solves.
                self._cut_off(x.round() + 0.0, estimates)
            for box in boxes:
                heapq.heappush(nodes, (bound, -next(order), *box))
        self.bound = min(pruned, self.objective, nodes[0][0] if nodes else math.inf)

    def _cutoff(self) -> float:
        if self.x is None:
            return math.inf
        return self.objective - max(self._gap * abs(self.objective), TOLERANCE)

    def _add_cuts(self, x: Floats, estimates: Floats) -> float:
        """Add the LP cuts that are violated, and return by how much; none if `x` is infeasible."""
        relaxation = self._relaxed.relax(x, x)
        self._relaxed_at[x.tobytes()] = relaxation and relaxation[0]
        if relaxation is None:
            return 0.0
        costs, slopes = (self._grouping @ part for part in relaxation)
        violated = costs - estimates > 10 * TOLERANCE * (1 + np.abs(costs))
        cuts = np.hstack([-slopes, np.eye(costs.size)])
        self._master.add_cuts(cuts[violated], (costs - slopes @ x)[violated])
        return float((costs - estimates)[violated].sum())

    def _cut_off(self, x: Floats, estimates: Floats) -> None:
        """Cut off an integer point: by LP cuts if any is violated, or else after costing it."""
        if x.tobytes() not in self._relaxed_at and self._add_cuts(x, estimates):
            return
        if (relaxed := self._relaxed_at[x.tobytes()]) is not None:
            first_cost = self._first.c @ x + self._first.offset
            cost = first_cost + self._exact.cost(x, relaxed, self.objective - first_cost)
            if cost < self.objective:
                self.objective, self.x = cost, x
        self._master.add_cuts(np.r_[1 - 2 * x, np.zeros(estimates.size)], 1 - x.sum())


def _require_time(deadline: float) -> float:
    """The seconds that are left, if any."""
    if (remaining := deadline - time.perf_counter()) <= 0:
        raise OutOfTime
    return remaining


def is_solved(highs: Any) -> bool:
    """Run HiGHS. False if the model is infeasible."""
    highs.run()
    status = status_of(highs)
    if status == "time_limit":
        raise OutOfTime
    if status not in ("optimal", "infeasible"):
        raise RuntimeError(f"HiGHS ended as {status}")
    return status == "optimal"
