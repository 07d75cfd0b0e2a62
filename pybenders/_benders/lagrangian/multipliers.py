"""Propose the slopes of all scenarios at once, by the Dantzig-Wolfe master over seen solutions.

Each scenario blends its solutions so that their mean tender is the first stage's. The duals of
those equations are the slopes. Together they balance the first stage's costs, so the planes of one
pass over the scenarios lift the whole box, and not only one point of it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bbcore._arrays import Floats, Ints
from bbcore._engine import OPTIMAL, LinearProgram
from pybenders._benders.lagrangian.copies import Points
from pybenders._benders.master.lp import Program

# In a coordinate's stake, a slope's distance from the mean slope counts this many times.
DISAGREEMENT = 2.0


class Bundle(NamedTuple):
    """What is known of one subproblem's scenarios, each of which has a point in the box."""

    coordinates: Ints
    probability: Floats
    points: Points
    slopes: Floats  # the new ones lie within `reach` of these
    reach: Floats  # for each coordinate
    leanings: Floats  # 1 where more of a coordinate never raises the cost, -1 where less, else 0


class Proposal(NamedTuple):
    slopes: list[Floats]  # for each subproblem
    x: Floats
    hope: float  # no slopes within reach can lift the box higher than this
    other_costs: float  # what `x` costs but for these subproblems
    stakes: Floats  # for each column, how far the blends' points are from `x`, at their slopes


def propose(
    rest: Program, origin: Floats, bundles: Sequence[Bundle], time_limit: float | None
) -> Proposal | None:
    """`rest` is the master without these subproblems, and `origin` a first stage in the box."""
    blends = [_Blend(bundle, origin, rest.cost.size) for bundle in bundles]
    cost = rest.cost + sum(blend.master_cost for blend in blends)
    own_cost = np.concatenate([blend.cost for blend in blends])
    zeros, sides = np.zeros(own_cost.size), np.concatenate([blend.sides for blend in blends])
    lp = LinearProgram(
        np.append(cost, own_cost),
        np.append(rest.lower, zeros),
        np.append(rest.upper, zeros + np.inf),
    )
    entries = sparse.coo_array(rest.matrix)
    parts, corner = [(entries.data, entries.row, entries.col)], np.array(entries.shape)
    corners = []
    for blend in blends:
        corners.append(corner)
        parts.append(blend.entries(*corner))
        corner = corner + np.array([blend.sides.size, blend.cost.size])
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    matrix = sparse.csr_array((values, (rows, columns)), shape=tuple(corner))
    lp.add_rows(matrix, np.append(rest.below, sides), np.append(rest.above, sides))
    found = lp.solve(time_limit)
    if found.status != OPTIMAL:
        return None
    x, slopes, stakes = found.x[: origin.size], [], np.zeros(origin.size)
    for bundle, blend, (row, column) in zip(bundles, blends, corners, strict=True):
        slopes.append(blend.slopes(found.duals[row:]))
        stakes[bundle.coordinates] += blend.stakes(found.x[column:], x, slopes[-1])
    hope = found.objective + rest.constant + sum(blend.constant for blend in blends)
    other_costs = float(rest.cost @ found.x[: rest.cost.size]) + rest.constant
    return Proposal(slopes, x, hope, other_costs, stakes)


class _Blend:
    """One subproblem's part of the LP, measured from the present slopes to keep it well scaled.

    Its columns are the points' shares, then the two slacks of each equation, whose price holds the
    slopes within reach. Its rows are those equations, then the sum of each scenario's shares.
    """

    def __init__(self, bundle: Bundle, origin: Floats, width: int) -> None:
        self._bundle, self._origin = bundle, origin[bundle.coordinates]
        probability, count = bundle.probability, bundle.probability.size
        reduced = bundle.points.reduced_costs(bundle.slopes)
        least = reduced.min(axis=1)
        self._owners, _ = chosen = (reduced < np.inf).nonzero()
        self._tenders = bundle.points.tenders[chosen]
        reach = np.broadcast_to(bundle.reach, bundle.slopes.shape)
        self._rise = np.where(bundle.leanings > 0, np.clip(-bundle.slopes, 0, reach), reach)
        self._fall = np.where(bundle.leanings < 0, np.clip(bundle.slopes, 0, reach), reach)
        prices = [(probability[:, None] * one).ravel() for one in (self._rise, self._fall)]
        excess = probability[self._owners] * (reduced[chosen] - least[self._owners])
        self.cost = np.concatenate([excess, *prices])
        self.constant = float(probability @ least)
        self.master_cost = np.zeros(width)
        self.master_cost[bundle.coordinates] = probability @ bundle.slopes
        self.sides = np.append(np.tile(-self._origin, count), np.ones(count))

    def entries(self, row: int, column: int) -> tuple[Floats, Ints, Ints]:
        """The values, rows and columns, with its own rows and columns starting at these."""
        owners, coordinates = self._owners, self._bundle.coordinates
        count, size = self._bundle.slopes.shape
        equations, ones = np.arange(count * size), np.ones(count * size)
        shares, slacks = column + np.arange(owners.size), column + owners.size + equations
        values = [(self._tenders - self._origin).ravel(), np.ones(owners.size), -ones, ones, -ones]
        rows = [(size * owners[:, None] + np.arange(size)).ravel(), ones.size + owners]
        rows += 3 * [equations]
        columns = [shares.repeat(size), shares, np.tile(coordinates, count)]
        columns += [slacks, slacks + ones.size]
        return np.concatenate(values), row + np.concatenate(rows), np.concatenate(columns)

    def slopes(self, duals: Floats) -> Floats:
        bundle = self._bundle
        steps = duals[: bundle.slopes.size].reshape(bundle.slopes.shape)
        weights = np.where(bundle.probability > 0, bundle.probability, np.inf)[:, None]
        slopes: Floats = bundle.slopes + np.clip(steps / weights, -self._fall, self._rise)
        return slopes

    def stakes(self, values: Floats, x: Floats, slopes: Floats) -> Floats:
        bundle, owners, mean = self._bundle, self._owners, slopes.mean(axis=0)
        prices = np.abs(mean) + DISAGREEMENT * np.abs(slopes[owners] - mean)
        weights = bundle.probability[owners] * values[: owners.size]
        stakes: Floats = weights @ (prices * np.abs(self._tenders - x[bundle.coordinates]))
        return stakes
