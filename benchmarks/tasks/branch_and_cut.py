"""Benders cuts inside SCIP's branch-and-cut: the rival where the recourse is continuous.

SCIP searches the first stage, with one cost column for each group of scenarios, and a constraint
handler holds those columns to the recourse. Each scenario has a warm HiGHS LP, in which implied
variable bounds are column bounds. An in-out loop on the relaxation supplies the first cuts.
"""

import math
import time
from typing import Any, NamedTuple

import numpy as np
import pyscipopt
from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT
from scipy import sparse

from bbcore import Model
from bbcore._arrays import Floats, Ints
from benchmarks import instances
from benchmarks.tasks import l_shaped
from benchmarks.tasks.highs import new_highs, pass_model, set_rows, status_of
from benchmarks.worker import Record, median_run, stopwatch
from pybenders._benders.relaxation.link_search import link_bounds
from pybenders._benders.relaxation.links import Links
from pybenders._decomposition.blocks import Block
from pybenders._decomposition.first_stage import FirstStage
from pybenders._model.table import StandardForm

GROUPS = 20
FEASIBILITY_CUTS = 5  # at one point
# The root cuts at this blend of the master's optimum into a point that trails it.
BLEND, TRAIL = 0.3, 0.2
# A root round stalls if the bound gains less than this share. After so many in a row the root cuts
# at the optimum itself, and after twice as many it ends.
STALL_GAIN, STALLS = 5e-5, 3
# Fractional points are cut down to this depth, in so many rounds at the root and at other nodes.
CUT_DEPTH, ROOT_ROUNDS, NODE_ROUNDS = 2, 15, 1
# Relative violations that count. The first is above SCIP's own tolerance, or a cut would recur.
WHOLE_VIOLATION, FRACTIONAL_VIOLATION = 2e-6, 1e-4
# SCIP's incumbent may cost a little more than it says, so SCIP works to this share of the gap.
GAP_SHARE = 0.95
ZERO = 1e-9
_STATUSES = {"gaplimit": "optimal", "timelimit": "time_limit"}


def solve(instance: str, gap: float, limit: float) -> Record:
    """Time the baseline."""
    problem = instances.load(instance)
    form, sign = problem._standard_form(), -1 if problem.first.maximize else 1
    is_bounded = np.isfinite([form.first.lower, form.first.upper]).all()
    if form.table.integrality.of(slice(None)).any() or not is_bounded:
        return {"status": "inapplicable"}

    def run() -> Record:
        with stopwatch(limit, stops_itself=True) as times:
            search = Search(form, gap, time.perf_counter() + limit)
            status = search.run()
        answer = {"objective": sign * search.objective, "bound": sign * search.bound}
        return {"status": status, "x": search.x, "maximize": sign < 0} | answer | times

    return median_run(run)


class Cuts(NamedTuple):
    """`rows @ point >= sides`, where a point is the first stage followed by the groups' costs."""

    rows: Floats
    sides: Floats

    def take(self, chosen: Any) -> "Cuts":
        return Cuts(self.rows[chosen], self.sides[chosen])

    def joined(self, other: "Cuts") -> "Cuts":
        return Cuts(np.vstack([self.rows, other.rows]), np.r_[self.sides, other.sides])

    def violations(self, point: Floats) -> Floats:
        activity = self.rows @ point
        return (self.sides - activity) / np.maximum(1, np.maximum(abs(self.sides), abs(activity)))


class Scenarios:
    """The recourse LPs. Only HiGHS's calls go one scenario at a time."""

    def __init__(self, form: StandardForm) -> None:
        size, every = form.first.c.size, slice(None)
        first = FirstStage(form.first, 0.0, sparse.csr_array((0, size)), 1.0)
        linked = link_bounds(Block(form.table, np.arange(size)), first)
        table, count = linked.table, len(linked.table)
        none = np.empty(0, np.intc)
        self._links = linked.links or Links(none, none, none, np.empty((1, 0)), np.empty((1, 0)))
        self._linked = np.unique(self._links.columns)
        self._probability, self._costs = table.probability, table.cost.of(every)
        self._offsets, rhs = table.offset.of(every)[:, 0], table.rhs.of(every)
        self._sides = rhs + table.below.of(every), rhs + table.above.of(every)
        self._bounds = table.lower.of(every), table.upper.of(every)
        self._recourse = _Matrices(table.recourse_pattern, table.recourse)
        self._technology = _Matrices(table.technology_pattern, table.technology)
        self._by_coordinate = _summing(self._links.coordinates, size)
        self.groups = min(GROUPS, count)
        self._group = np.arange(count) % self.groups
        self.grouping = _summing(self._group, self.groups).T
        self._lps = [
            pass_model(new_highs(presolve="off"), table.model_of(one)) for one in range(count)
        ]

    def least_costs(self) -> Floats:
        """A floor under each scenario's weighted cost, from its columns' bounds alone."""
        ends = np.where(self._costs > 0, *self._bounds)
        least = (self._costs * np.where(self._costs == 0, 0, ends)).sum(axis=1) + self._offsets
        return self._probability * np.where(self._probability > 0, least, 0)

    def cuts_at(self, x: Floats) -> tuple[Cuts, Floats | None]:
        """The cuts that touch at `x`, and each group's cost unless some scenario is infeasible."""
        tender = self._technology.times(x)
        sides = self._sides[0] - tender, self._sides[1] - tender
        bounds, is_binding = self._bounds_at(x)
        values, duals, is_solved = self._solve(sides, bounds)
        reduced = self._costs * is_solved[:, None] - self._recourse.priced(duals)
        own = reduced[:, self._links.columns]
        rates = own * self._links.slopes * (is_binding & (own * self._links.signs < 0))
        slopes = rates @ self._by_coordinate - self._technology.priced(duals)
        costs = self.grouping @ (self._probability * values)
        tilts = self.grouping @ (self._probability[:, None] * slopes)
        cuts = Cuts(np.hstack([-tilts, np.eye(self.groups)]), costs - tilts @ x)
        if is_solved.all():
            return cuts, costs
        failed = ~is_solved
        depths = (_support(duals, *sides) + _support(reduced, *bounds))[failed]
        cuts = cuts.take(~np.isin(np.arange(self.groups), self._group[failed]))
        return cuts.joined(self._deepest(x, depths, slopes[failed])), None

    def _bounds_at(self, x: Floats) -> tuple[tuple[Floats, Floats], Any]:
        """The columns' bounds, and which links set them."""
        links, (lower, upper) = self._links, (end.copy() for end in self._bounds)
        lines, is_upper = links.offsets + links.slopes * x[links.coordinates], links.signs > 0
        fixed = np.where(is_upper, upper[:, links.columns], lower[:, links.columns])
        is_binding = links.signs * (lines - fixed) <= 0
        ends = np.where(is_binding, lines, fixed)
        upper[:, links.columns[is_upper]] = ends[:, is_upper]
        lower[:, links.columns[~is_upper]] = ends[:, ~is_upper]
        return (lower, np.maximum(lower, upper)), is_binding

    def _solve(self, sides: Any, bounds: Any) -> tuple[Floats, Floats, Any]:
        """Each LP's cost and duals, or its ray, and which LPs were feasible."""
        count, linked = len(self._lps), self._linked
        values, duals, is_solved = np.zeros(count), np.empty(sides[0].shape), np.ones(count, bool)
        lower, upper = (np.ascontiguousarray(end[:, linked]) for end in bounds)
        for one, lp in enumerate(self._lps):
            set_rows(lp, sides[0][one], sides[1][one])
            lp.changeColsBounds(linked.size, linked, lower[one], upper[one])
            lp.run()
            status = status_of(lp)
            if status == "optimal":
                values[one], duals[one] = lp.getObjectiveValue(), lp.getSolution().row_dual
            elif status == "infeasible" and (ray := lp.getDualRay())[1]:
                is_solved[one], duals[one] = False, ray[2]
            else:
                raise RuntimeError(f"HiGHS ended as {status}, with no duals")
        return values, duals, is_solved

    def _deepest(self, x: Floats, depths: Floats, slopes: Floats) -> Cuts:
        """A few feasibility cuts, of which no two have the same columns."""
        scales = np.maximum(abs(slopes).max(axis=1), ZERO * depths)
        depths, slopes = depths / scales, slopes / scales[:, None]
        order = np.argsort(-depths)
        firsts = np.unique(abs(slopes[order]) > ZERO, axis=0, return_index=True)[1]
        rows = np.hstack([-slopes, np.zeros((depths.size, self.groups))])
        return Cuts(rows, depths - slopes @ x).take(order[np.sort(firsts)[:FEASIBILITY_CUTS]])


class _Matrices:
    """One sparse matrix for each scenario. Products have a row for each."""

    def __init__(self, pattern: Any, entries: Any) -> None:
        self._pattern = pattern
        self._shared = None if entries.is_random else pattern.matrix(entries.base)
        self._entries = entries.of(slice(None)) if entries.is_random else None
        self._by_row = _summing(pattern.rows, pattern.shape[0])
        self._by_column = _summing(pattern.columns, pattern.shape[1])

    def times(self, x: Floats) -> Floats:
        if self._shared is not None:
            return self._shared @ x
        return (self._entries * x[self._pattern.columns]) @ self._by_row

    def priced(self, duals: Floats) -> Floats:
        if self._shared is not None:
            return duals @ self._shared
        return (self._entries * duals[:, self._pattern.rows]) @ self._by_column


def _summing(labels: Ints, count: int) -> sparse.csr_array:
    """The matrix that adds up a row's entries by their labels."""
    entries = (np.ones(labels.size), (np.arange(labels.size), labels))
    return sparse.csr_array(entries, shape=(labels.size, count))


def _support(weights: Floats, lower: Floats, upper: Floats) -> Floats:
    """The least that each row of `weights` makes of values between `lower` and `upper`."""
    ends = np.where(weights > ZERO, lower, np.where(weights < -ZERO, upper, 0))
    return (weights * ends).sum(axis=1)


class Search:
    """The root loop, and then SCIP's tree."""

    def __init__(self, form: StandardForm, gap: float, deadline: float) -> None:
        self.objective, self.bound, self.x = math.inf, -math.inf, None
        self._form, self._first, self._gap, self._deadline = form, form.first, gap, deadline
        self._scenarios = Scenarios(form)
        self._size = form.first.c.size
        self._pool = Cuts(np.empty((0, self._size + self._scenarios.groups)), np.empty(0))
        self._cuts_by_point: dict[bytes, Cuts] = {}
        self._unreported: Floats | None = None  # the incumbent, until SCIP has it

    def run(self) -> str:
        try:
            floors = self._floors()
            cuts = None if floors is None else self._cut_at_root(floors)
        except l_shaped.OutOfTime:
            return "time_limit"
        return "infeasible" if cuts is None else self._branch_and_cut(floors, cuts)

    def _floors(self) -> Floats | None:
        """A lower bound on each group's cost, unless some scenario is never feasible."""
        least = self._scenarios.least_costs()
        if not np.isfinite(least).all():
            relaxed = l_shaped.Recourse(self._form, self._deadline, relax=True)
            if (found := relaxed.relax(self._first.lower, self._first.upper)) is None:
                return None
            least = found[0]
        return self._scenarios.grouping @ least

    def _cuts_at(self, x: Floats) -> Cuts:
        """Solve the scenarios at `x`, unless that was done, and keep `x` if it is the best."""
        first, whole = self._first, np.where(self._first.integrality, x.round(), x)
        is_whole = abs(x - whole).max(initial=0) <= ZERO
        x = np.clip(whole if is_whole else x, first.lower, first.upper) + 0.0
        if (key := x.tobytes()) not in self._cuts_by_point:
            cuts, costs = self._scenarios.cuts_at(x)
            self._cuts_by_point[key], self._pool = cuts, self._pool.joined(cuts)
            if costs is not None and is_whole and self._meets_rows(x):
                cost = first.c @ x + first.offset + costs.sum()
                if cost < self.objective:
                    self.objective, self.x, self._unreported = cost, x, np.r_[x, costs]
        return self._cuts_by_point[key]

    def _meets_rows(self, x: Floats) -> bool:
        first, activity = self._first, self._first.A @ x
        excess = np.maximum(first.row_lower - activity, activity - first.row_upper)
        return bool((excess <= l_shaped.TOLERANCE * np.maximum(1, abs(activity))).all())

    def _cut_at_root(self, floors: Floats) -> Cuts | None:
        """The cuts that hold up the relaxation's bound, or None if it is infeasible."""
        master = pass_model(new_highs(), self._first, relax=True)
        for floor in floors:
            master.addCol(1.0, floor, math.inf, 0, [], [])
        x = trailing = self._first.upper
        stalls = 0
        while stalls < 2 * STALLS:
            if time.perf_counter() > self._deadline:
                raise l_shaped.OutOfTime
            cuts = self._cuts_at(x)
            rows, count = sparse.csr_array(cuts.rows), cuts.sides.size
            entries = (rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
            master.addRows(count, cuts.sides, np.full(count, math.inf), *entries)
            if not l_shaped.is_solved(master):
                return None
            point, bound = np.array(master.getSolution().col_value), master.getObjectiveValue()
            stalls = stalls + 1 if bound - self.bound <= STALL_GAIN * abs(bound) else 0
            self.bound, optimum = bound, point[: self._size]
            trailing = trailing + TRAIL * (optimum - trailing)
            x = trailing + BLEND * (optimum - trailing) if stalls < STALLS else optimum
        is_feasibility = ~self._pool.rows[:, self._size :].any(axis=1)
        return self._pool.take(is_feasibility | (self._pool.violations(point) > -WHOLE_VIOLATION))

    def _branch_and_cut(self, floors: Floats, cuts: Cuts) -> str:
        scip = self._scip = pyscipopt.Model()
        scip.hideOutput()
        self.columns = _add_first_stage(scip, self._first)
        self.columns += [scip.addVar(lb=floor, obj=1.0) for floor in floors]
        self._add(cuts, is_lasting=True)
        last = -5_000_000  # so that only points which all other constraints accept are costed
        scip.includeConshdlr(
            _Handler(self), "recourse", "", 0, last, last, sepafreq=1, needscons=False
        )
        timing = SCIP_HEURTIMING.BEFORENODE | SCIP_HEURTIMING.AFTERLPNODE
        scip.includeHeur(_Reporter(self), "costed", "", "b", timingmask=timing)
        scip.setParams(
            {
                "limits/gap": GAP_SHARE * self._gap,
                "limits/time": max(self._deadline - time.perf_counter(), 0.0),
                # These would reason from the rows that SCIP has as if they were all.
                "misc/allowstrongdualreds": False,
                "misc/allowweakdualreds": False,
                "misc/usesymmetry": 0,
                "presolving/maxrestarts": 0,
            }
        )
        scip.optimize()
        self.bound = min(max(self.bound, scip.getDualbound()), self.objective)
        return _STATUSES.get(scip.getStatus(), scip.getStatus())

    def _add(self, cuts: Cuts, *, is_lasting: bool = False) -> None:
        for row, side in zip(*cuts, strict=True):
            terms = (row[j] * self.columns[j] for j in np.flatnonzero(row))
            cut = pyscipopt.quicksum(terms) >= side
            self._scip.addCons(cut, removable=not is_lasting, dynamic=not is_lasting)

    def _point(self, solution: Any) -> Floats:
        return np.array([self._scip.getSolVal(solution, column) for column in self.columns])

    def accepts(self, solution: Any) -> bool:
        """Whether a solution pays for its recourse. One that the pool shows to be poor does not."""
        point = self._point(solution)
        x, pool = point[: self._size], self._pool
        if (pool.violations(point) > WHOLE_VIOLATION).any():
            shortfalls = np.maximum(pool.sides - pool.rows @ point, 0)[:, None]
            costs = point[self._size :] + (shortfalls * pool.rows[:, self._size :]).max(axis=0)
            if self._first.c @ x + self._first.offset + costs.sum() >= self.objective:
                return False
        return not (self._cuts_at(x).violations(point) > WHOLE_VIOLATION).any()

    def cut_off(self, least: float) -> bool:
        """Add the cuts that the node's point violates by more than `least`; False if none."""
        point = self._point(None)
        cuts = self._cuts_at(point[: self._size])
        cuts = cuts.take(cuts.violations(point) > least)
        self._add(cuts)
        return bool(cuts.sides.size)

    def report(self, heuristic: Any) -> bool:
        """Hand SCIP a new incumbent with its true costs; False if there is none that it keeps."""
        point, self._unreported = self._unreported, None
        if point is None:
            return False
        solution = self._scip.createOrigSol(heuristic)
        for column, value in zip(self.columns, point, strict=True):
            self._scip.setSolVal(solution, column, value)
        return self._scip.trySol(solution, printreason=False)


def _add_first_stage(scip: Any, first: Model) -> list[Any]:
    described = zip(first.integrality, first.lower, first.upper, first.c, strict=True)
    columns = [
        scip.addVar(vtype="I" if is_integer else "C", lb=lower, ub=upper, obj=cost)
        for is_integer, lower, upper, cost in described
    ]
    scip.addObjoffset(first.offset)
    matrix = sparse.csr_array(first.A)
    for row, sides in enumerate(zip(first.row_lower, first.row_upper, strict=True)):
        if np.isfinite(sides).any():
            span = range(*matrix.indptr[row : row + 2])
            terms = pyscipopt.quicksum(matrix.data[k] * columns[matrix.indices[k]] for k in span)
            ends = (side if math.isfinite(side) else None for side in sides)
            scip.addCons(pyscipopt.ExprCons(terms, *ends))
    return columns


class _Handler(pyscipopt.Conshdlr):
    """The constraint that each group's column is at least its scenarios' cost."""

    def __init__(self, search: Search) -> None:
        self._search = search

    def conscheck(self, constraints: Any, solution: Any, *flags: Any) -> Record:
        is_met = self._search.accepts(solution)
        return {"result": SCIP_RESULT.FEASIBLE if is_met else SCIP_RESULT.INFEASIBLE}

    def consenfolp(self, *arguments: Any) -> Record:
        is_cut = self._search.cut_off(WHOLE_VIOLATION)
        return {"result": SCIP_RESULT.CONSADDED if is_cut else SCIP_RESULT.FEASIBLE}

    def consenfops(self, *arguments: Any) -> Record:
        return self.consenfolp()

    def conssepalp(self, *arguments: Any) -> Record:
        depth = self.model.getDepth()
        if depth > CUT_DEPTH or self.model.getNSepaRounds() >= (
            NODE_ROUNDS if depth else ROOT_ROUNDS
        ):
            return {"result": SCIP_RESULT.DIDNOTRUN}
        is_cut = self._search.cut_off(FRACTIONAL_VIOLATION)
        return {"result": SCIP_RESULT.CONSADDED if is_cut else SCIP_RESULT.DIDNOTFIND}

    def conslock(self, constraint: Any, kind: Any, positive: int, negative: int) -> None:
        locks = positive + negative
        for column in self._search.columns:
            self.model.addVarLocksType(column, kind, locks, locks)


class _Reporter(pyscipopt.Heur):
    """A handler may not add a solution while it checks one, so this does it afterwards."""

    def __init__(self, search: Search) -> None:
        self._search = search

    def heurexec(self, *arguments: Any) -> Record:
        is_kept = self._search.report(self)
        return {"result": SCIP_RESULT.FOUNDSOL if is_kept else SCIP_RESULT.DIDNOTFIND}
