"""Close the gap for any tender: cuts that hold in one box, and splits that tighten them.

For any slope, one MILP with the tender free in the box gives the highest plane of that slope
under a scenario's cost. The best such planes make up the cost's convex envelope, which is exact
at the box's corners. Splitting boxes need not end at a jump or in an unbounded box; there the
search branches on a recourse column, which does.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bbcore._arrays import Floats, Ints
from bbcore._engine import OPTIMAL, SolverBatch
from pybenders._benders.closer import Closer, Shared
from pybenders._benders.master import Vertex
from pybenders._benders.nodes import Node, Restriction
from pybenders._benders.part import Part, Planes, solve_in_pieces
from pybenders._benders.pricing import NODE_LIMIT_GROWTH, Evaluation, allowed_gap
from pybenders._decomposition.first_stage import INTEGER_TOLERANCE
from pybenders._decomposition.solvers import Sharing, Solvers
from pybenders._model.table import Field, Pattern, ScenarioTable

# Slopes tried per scenario and visit: a few, and one more for each coordinate up to a limit.
LEAST_TRIALS, MOST_TRIALS = 4, 12
# A scenario's search for a slope ends once it can gain only this share of its error.
TRIAL_GAIN = 0.05
# The first slopes tried can rise by this many times the error across the box. Each success
# multiplies that.
FIRST_REACH, REACH_GROWTH = 4.0, 3.0
# A box is split once new cuts would remove less than this share of the error at its solution.
CUT_SHARE = 0.3
# A side this short beside its first length is taken to straddle a jump.
SHORT_SIDE = 1e-3
# A side this short beside its ends has too few doubles in it to be split.
UNSPLITTABLE_SIDE = 1e-13
# Sides are split no nearer to an end than this share of their length.
SPLIT_MARGIN = 0.02
# How deep unbounded sides are split in the hope that the LP will close the far piece.
OPEN_SPLIT_DEPTH = 12
# Rounds of cuts before the first branching, at most.
ROOT_ROUNDS = 40


class Support(NamedTuple):
    """The best planes found under a part's scenarios at one point."""

    planes: Planes
    errors: Floats  # each scenario's weighted cost above its plane; inf if it is infeasible
    spread: Floats  # (scenarios, coordinates): how far off the points are that hold the plane down


class Envelope:
    """Finds planes under one part's scenarios, by cutting planes in the space of slopes."""

    def __init__(self, part: Part, is_integer: np.ndarray, node_limit: int) -> None:
        self.part, self._node_limit = part, node_limit
        size = part.coordinates.size
        self._trials = min(LEAST_TRIALS + size, MOST_TRIALS)
        if part.count:
            table = _with_free_tender(part.table, is_integer[part.coordinates])
            self._solvers = Solvers(table, Sharing.CHUNK, "none", part.chunk)
        # Solutions seen so far, as a tender and a cost. The first place is for the point in hand.
        places = min(4 * size + 8, 64)
        self._tenders = np.zeros((part.count, places, size))
        self._costs = np.full((part.count, places), np.inf)
        self._ages = np.zeros((part.count, places))

    def support(self, node: Node, x: Floats, costs: Floats, tolerance: float) -> Support:
        """Planes that hold in the node's box and are high at `x`, where scenarios cost `costs`."""
        part = self.part
        u, lower, upper = (array[part.coordinates] for array in (x, node.lower, node.upper))
        planes = part.relax(u, node.restrictions).copy()
        heights, spread = planes.at(u), np.zeros_like(planes.gradient)
        self._tenders[:, 0], self._costs[:, 0] = u, costs
        self._costs[part.restricted(node.restrictions), 1:] = np.inf
        active = np.flatnonzero((costs > heights + tolerance) & ~planes.is_infeasible)
        heights[planes.is_infeasible] = 0.0
        errors = np.where(costs < np.inf, costs - heights, np.abs(heights) + 1.0)
        # Trial slopes stay within `reach` of the best so far. An unbounded side counts as long.
        sides = np.clip(upper - lower, 1e-9, 1e3 * (1 + np.abs(u)))
        reach = FIRST_REACH * errors[:, None] / sides
        slopes = planes.gradient[active]
        for _ in range(self._trials):
            if active.size == 0:
                break
            constants = self._intercepts(active, slopes, node, tolerance)
            is_higher = constants + slopes @ u > heights[active]
            risen = active[is_higher]
            planes.gradient[risen], planes.constant[risen] = slopes[is_higher], constants[is_higher]
            heights[risen] = constants[is_higher] + slopes[is_higher] @ u
            reach[risen] *= REACH_GROWTH
            if heights.max() == np.inf:
                break
            slopes, hopes, spread[active] = self._next_slopes(
                active, u, (lower, upper), planes.gradient[active], reach[active]
            )
            enough = tolerance + TRIAL_GAIN * np.minimum(costs - heights, errors)[active]
            is_hopeful = hopes > heights[active] + enough
            active, slopes = active[is_hopeful], slopes[is_hopeful]
        is_empty = heights == np.inf
        planes.gradient[is_empty], planes.constant[is_empty] = 0.0, 1.0
        planes.is_infeasible[is_empty], heights[is_empty] = True, 0.0
        errors = np.maximum(costs - heights, 0.0)
        errors[errors < np.inf] *= part.weights[errors < np.inf]
        return Support(planes, errors, spread)

    def _intercepts(self, scenarios: Ints, slopes: Floats, node: Node, tolerance: float) -> Floats:
        """For each scenario, a bound on `cost(u) - slopes @ u` over the node's box."""
        part, count = self.part, scenarios.size
        cost = part.table.cost.of(scenarios)
        lower, upper = (
            np.hstack([own, np.tile(box[part.coordinates], (count, 1))])
            for own, box in zip(
                part.bounds(scenarios, node.restrictions), (node.lower, node.upper), strict=True
            )
        )
        found = solve_in_pieces(
            self._solvers,
            part,
            scenarios,
            part.base_rhs(scenarios),
            cost=np.hstack([cost, -slopes]),
            lower=lower,
            upper=upper,
            absolute_gap=tolerance,
            node_limit=self._node_limit,
        )
        has_solution = np.isfinite(found.objective)
        y, tenders = np.split(found.x[has_solution], [cost.shape[1]], axis=1)
        self._remember(scenarios[has_solution], tenders, (cost[has_solution] * y).sum(axis=1))
        # A steep plane far from zero has a huge intercept, so a tie there is no tie in the cost.
        return found.bound - found.tie

    def _remember(self, scenarios: Ints, tenders: Floats, costs: Floats) -> None:
        self._ages[scenarios] += 1
        at = (scenarios, 1 + self._ages[scenarios, 1:].argmax(axis=1))
        self._tenders[at], self._costs[at], self._ages[at] = tenders, costs, 0

    def _next_slopes(
        self, scenarios: Ints, u: Floats, box: tuple[Floats, Floats], centre: Floats, reach: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The slopes within `reach` of `centre` that the known solutions allow to be highest at
        `u`, those heights, and the spread of the solutions that stop them."""
        tenders, costs = self._tenders[scenarios], self._costs[scenarios]
        margin = 1e-9 * (1 + np.abs(u))
        is_usable = ((tenders >= box[0] - margin) & (tenders <= box[1] + margin)).all(axis=2)
        is_usable &= costs < np.inf
        offsets = np.where(is_usable[:, :, None], tenders - u, 0.0)
        # In units of `reach` and relative to `centre`, which keeps these LPs well scaled.
        heights = np.where(is_usable, costs - np.einsum("ikj,ij->ik", offsets, centre), 0.0)
        steps, hopes, shares = _highest_planes(offsets * reach[:, None], heights, is_usable)
        self._ages[scenarios] *= shares <= 0
        spread = np.einsum("ik,ikj->ij", shares, np.abs(offsets))
        return centre + steps * reach, hopes, spread


def _highest_planes(
    offsets: Floats, heights: Floats, is_usable: np.ndarray
) -> tuple[Floats, Floats, Floats]:
    """For each scenario, maximise `v` with `v + step @ offsets[k] <= heights[k]` and |step| <= 1.

    Returns `step`, `v` (-inf on a failure) and each point's multiplier, by solving the dual LPs.
    """
    count, places, size = offsets.shape
    points = np.concatenate([offsets, np.ones((count, places, 1))], axis=2).reshape(count, -1)
    slacks = np.tile(np.repeat([1.0, -1.0], size), (count, 1))
    starts = np.append(np.arange(places) * (size + 1), points.shape[1] + np.arange(2 * size + 1))
    rows = np.append(np.tile(np.arange(size + 1), places), np.tile(np.arange(size), 2))
    cost = np.hstack([heights, np.abs(slacks)])
    upper = np.hstack([np.where(is_usable, np.inf, 0.0), np.full(slacks.shape, np.inf)])
    zeros, sides = np.zeros(cost.shape[1]), np.zeros(size + 1)
    values = np.hstack([points, slacks])
    batch = SolverBatch(count, starts, rows, values, cost, zeros, upper, zeros != 0, sides, sides)
    rhs = np.tile(np.append(np.zeros(size), 1.0), (count, 1))
    found = batch.relax(np.arange(count), rhs, want_x=True)
    assert found.x is not None
    is_solved = (found.status == OPTIMAL)[:, None]
    steps = np.where(is_solved, found.slopes[:, :size], 0.0)
    shares = np.where(is_solved, found.x[:, :places], 0.0)
    return steps, np.where(is_solved[:, 0], found.bound, -np.inf), shares


def _with_free_tender(table: ScenarioTable, is_integer: np.ndarray) -> ScenarioTable:
    """The table with the tender's coordinates as further recourse columns."""

    def joined(one: Field, other: Field) -> Field:
        return Field(
            np.append(one.base, other.base),
            np.append(one.varying, one.base.size + other.varying),
            np.hstack([one.values, other.values]),
        )

    own, tender = table.recourse_pattern, table.technology_pattern
    zeros = Field.constant(np.zeros(is_integer.size), len(table))
    return replace(
        table,
        cost=joined(table.cost, zeros),
        lower=joined(table.lower, zeros),
        upper=joined(table.upper, zeros),
        integrality=joined(table.integrality, Field.constant(is_integer, len(table))),
        recourse=joined(table.recourse, table.technology),
        recourse_pattern=Pattern(
            (own.shape[0], own.shape[1] + tender.shape[1]),
            np.append(own.starts, own.starts[-1] + tender.starts[1:]),
            np.append(own.rows, tender.rows),
        ),
    )


class Envelopes(Closer):
    """Cuts a box down to the convex envelopes, and splits it where they are furthest off."""

    wants_small_boxes = True

    def __init__(self, shared: Shared) -> None:
        super().__init__(shared)
        self._envelopes: list[Envelope] = []
        self._first_sides = np.empty(0)
        self._root_rounds = 0

    def strengthen(self, node: Node, vertex: Vertex) -> bool:
        if node.depth > 0 or self._root_rounds >= ROOT_ROUNDS:
            return False
        self._root_rounds += 1
        return self._cut(node, vertex, vertex.x, self._evaluated(node, vertex, vertex.x))[0]

    def close(self, node: Node, vertex: Vertex) -> list[Node] | None:
        x = self.first.rounded(vertex.x)
        evaluation = self._evaluated(node, vertex, x)
        self.pricer.offer(x, evaluation.upper)
        if node.bound >= self.monitor.cutoff:
            return [node]
        self.master.trim_own_cuts(node)
        is_cut_off, supports = self._cut(node, vertex, x, evaluation)
        if is_cut_off:
            return [node]
        column = self._column_to_split(node, supports)
        if column is not None and self._is_worth_splitting(node, column, supports):
            return self._split(node, column, x[column])
        return self._branch_on_recourse(node, x, supports)

    def _evaluated(self, node: Node, vertex: Vertex, x: Floats) -> Evaluation:
        """The evaluation of `x`, finished unless it is shown to be no improvement."""
        evaluation = self.pricer.evaluation(x)
        ceiling = self.monitor.cutoff - vertex.bound + vertex.part_costs.sum()
        while True:
            evaluation.step(ceiling, allowed_gap(self.monitor, node.bound), whole_pass=True)
            if evaluation.is_finished or evaluation.lower >= ceiling:
                return evaluation

    def _cut(
        self, node: Node, vertex: Vertex, x: Floats, evaluation: Evaluation
    ) -> tuple[bool, list[Support]]:
        """Give the node cuts at `x`. Do they gain enough to go on without a split?"""
        parts, least = self.recourse.integer, self.least_lift(node)
        if not self._envelopes:
            node_limit = self.pricer.node_limit * NODE_LIMIT_GROWTH**2
            self._envelopes = [Envelope(part, self.first.is_integer, node_limit) for part in parts]
        tolerance = least / (sum(part.weight for part in parts) or 1.0)
        supports = []
        for envelope, known in zip(self._envelopes, evaluation.brackets, strict=True):
            costs = np.where(known.upper < np.inf, known.upper, known.lower)
            supports.append(envelope.support(node, x, costs, tolerance))
        cuts = self.recourse.combine(parts, [support.planes for support in supports], x)
        gain = self.master.violation(cuts, vertex)
        error = self.recourse.team.total(sum(support.errors.sum() for support in supports))
        self.master.add(cuts, vertex, node)
        is_repeat = self.master.is_repeat(node, vertex)
        wanted = min(CUT_SHARE * (error + gain), self.monitor.cutoff - node.bound)
        return not is_repeat and gain >= max(least, wanted), supports

    def _column_to_split(self, node: Node, supports: Sequence[Support]) -> int | None:
        """The coordinate along which the most error is spread."""
        sides = node.upper - node.lower
        if self._first_sides.size == 0:
            self._first_sides = np.full(sides.size, np.inf)
        self._first_sides = np.where(self._first_sides == np.inf, sides, self._first_sides)
        scores = np.zeros(sides.size)
        for part, support in zip(self.recourse.integer, supports, strict=True):
            errors = np.where(support.errors < np.inf, support.errors, 0.0)
            scores[part.coordinates] += errors @ support.spread
        scores = self.recourse.team.total(scores)
        ends = np.minimum(np.abs(node.lower), np.abs(node.upper))
        scores *= (sides > 0) & (sides >= UNSPLITTABLE_SIDE * ends)
        if not scores.any():
            return None
        scales = np.where(self._first_sides < np.inf, self._first_sides, 1.0)
        return int((scores / np.maximum(scales, 1e-300)).argmax())

    def _is_worth_splitting(self, node: Node, column: int, supports: Sequence[Support]) -> bool:
        side = node.upper[column] - node.lower[column]
        if side == math.inf:
            return node.depth < OPEN_SPLIT_DEPTH
        if self.first.is_integer[column]:
            return True
        errors = np.concatenate([support.errors for support in supports])
        shared = self.recourse.team.share((errors.max(initial=0.0), errors.sum()))
        largest, total = max(own[0] for own in shared), sum(own[1] for own in shared)
        # One scenario that is infeasible, or makes most of the error, is best taken apart itself.
        return side > SHORT_SIDE * self._first_sides[column] and largest < 0.5 * total

    def _split(self, node: Node, column: int, value: float) -> list[Node]:
        lower, upper = node.lower[column], node.upper[column]
        if upper - lower == math.inf:
            step = 1.0 + abs(value)
            value += step if upper == math.inf else -step
        else:
            margin = SPLIT_MARGIN * (upper - lower)
            value = min(max(value, lower + margin), upper - margin)
        if self.first.is_integer[column]:
            value = math.floor(value)
            return [node.child(column, upper=value), node.child(column, lower=value + 1)]
        return [node.child(column, upper=value), node.child(column, lower=value)]

    def _branch_on_recourse(
        self, node: Node, x: Floats, supports: Sequence[Support]
    ) -> list[Node] | None:
        """Branch on a column that is fractional in the LP of the scenario with the most error."""
        own = [
            _fractional_column(part, node, x, support.errors)
            for part, support in zip(self.recourse.integer, supports, strict=True)
        ]
        choices = [
            choice for choices in self.recourse.team.share(own) for choice in choices if choice
        ]
        if not choices:
            return None
        _, part, scenario, column, value = max(choices)
        successors = [node.child(), node.child()]
        sides = ((-math.inf, math.floor(value)), (math.ceil(value), math.inf))
        for successor, (lower, upper) in zip(successors, sides, strict=True):
            successor.restrictions += (Restriction(part, scenario, column, lower, upper),)
        return successors


def _fractional_column(
    part: Part, node: Node, x: Floats, errors: Floats
) -> tuple[float, int, int, int, float] | None:
    """A scenario's error, part and number, and its most fractional column with its value."""
    for scenario in np.argsort(-errors, kind="stable")[: np.count_nonzero(errors)]:
        scenarios = np.array([scenario])
        found = part.relax_some(scenarios, x[part.coordinates], node.restrictions)
        if found.status[0] != OPTIMAL or found.x is None:
            continue
        y = np.clip(found.x, *part.bounds(scenarios, node.restrictions))[0]
        distance = np.abs(y - np.rint(y)) * part.table.integrality.of(scenario)
        column = int(distance.argmax())
        if distance[column] > INTEGER_TOLERANCE:
            return errors[scenario], part.index, int(part.numbers[scenario]), column, y[column]
    return None
