"""The optimum of a tiny two-stage problem, by enumeration in fractions.

It minimises, and all bounds are finite. In each stage only the last column may be continuous:
`t` in the first, and `w` in the recourse. With the integers fixed, a scenario is then a polygon in
(t, w). The expected cost is concave between the `t` of these polygons' corners, and is never
above its limit from either side, so an optimum lies at one of them.

Every row may be missed by `slack`.
"""

import itertools
import math
from fractions import Fraction

import numpy as np

from tests.test_pybenders.oracle import dense


def fractions(values):
    return [Fraction(value) for value in np.asarray(values, float).tolist()]


def dot(one, other):
    return sum((a * b for a, b in zip(one, other, strict=False) if a and b), Fraction(0))


class Stage:
    """A model with its continuous column set apart. Without one, that column is fixed at 0."""

    def __init__(self, model, cost):
        count = self.count = int(model.integrality.sum())
        assert model.integrality[:count].all() and model.c.size <= count + 1
        ends = zip(model.lower[:count], model.upper[:count], strict=True)
        self.points = list(itertools.product(*(range(int(a), int(b) + 1) for a, b in ends)))
        self.lower, self.upper = (self.split(ends)[1] for ends in (model.lower, model.upper))
        self.cost, self.rate = self.split(cost)

    def split(self, row):
        row = fractions(row)
        return row[: self.count], sum(row[self.count :], Fraction(0))


def inequalities(model, rhs, slack):
    """Each finite side as (row, sign, limit), for `sign * activity <= limit`."""
    for sign, sides in ((1, model.row_upper), (-1, model.row_lower)):
        for row in np.flatnonzero(np.isfinite(sides)):
            side = Fraction(sides[row]) + Fraction(rhs[row]) - Fraction(model.rhs[row])
            yield row, sign, sign * side + slack


def interval(lower, upper, rows):
    """The ends of the values `v` with `entry * v <= limit` in all `rows`; None if there is none."""
    for entry, limit in rows:
        if entry > 0:
            upper = min(upper, limit / entry)
        elif entry < 0:
            lower = max(lower, limit / entry)
        elif limit < 0:
            return None
    return (lower, upper) if lower <= upper else None


def corners_of(sides, left, right, bottom, top):
    """The corners of what the half-planes `a * t + b * w <= c` leave of a box."""
    corners = list(dict.fromkeys([(left, bottom), (right, bottom), (right, top), (left, top)]))
    for a, b, c in sides:
        rated, corners = [(t, w, a * t + b * w - c) for t, w in corners], []
        for (t, w, excess), (u, v, other) in itertools.pairwise(rated + rated[:1]):
            if excess <= 0:
                corners.append((t, w))
            if excess < 0 < other or other < 0 < excess:
                share = excess / (excess - other)
                corners.append((t + share * (u - t), w + share * (v - w)))
    return corners


class Recourse:
    """One scenario at fixed first-stage integers: a cost and a polygon for each integer point."""

    def __init__(self, problem, scenario, first, integers, ends, slack):
        model = scenario.recourse or problem.recourse
        self.probability = Fraction(scenario.probability)
        self.stage = stage = Stage(model, model.c if scenario.cost is None else scenario.cost)
        technology = problem.technology if scenario.technology is None else scenario.technology
        tender, own = map(first.split, dense(technology)), map(stage.split, dense(model.A))
        matrix, rows = list(zip(tender, own, strict=True)), []
        rhs = model.rhs if scenario.rhs is None else scenario.rhs
        for row, sign, limit in inequalities(model, rhs, slack):
            (on_x, on_t), (on_y, on_w) = matrix[row]
            rows.append((sign * on_t, sign * on_w, limit - sign * dot(on_x, integers), sign, on_y))
        self.polygons, self.corners = [], set()
        for y in stage.points:
            sides = [(a, b, c - sign * dot(on_y, y)) for a, b, c, sign, on_y in rows]
            if corners := corners_of(sides, *ends, stage.lower, stage.upper):
                self.polygons.append((dot(stage.cost, y), sides))
                self.corners |= {t for t, _ in corners}

    def cost(self, t):
        stage, best = self.stage, math.inf
        for cost, sides in self.polygons:
            ends = interval(stage.lower, stage.upper, ((b, c - a * t) for a, b, c in sides))
            if ends is not None:
                best = min(best, cost + min(stage.rate * end for end in ends))
        return best


def least_cost(problem, first, integers, ends, slack):
    """The best that `integers` can do with `t` between `ends`, and that `t`."""
    scenarios, best = [], (math.inf, 0)
    for scenario in problem.scenarios:
        scenarios.append(Recourse(problem, scenario, first, integers, ends, slack))
        if not scenarios[-1].polygons:
            return best
    for t in set().union(*(each.corners for each in scenarios)):
        total = dot(first.cost, integers) + first.rate * t
        for each in scenarios:
            if (cost := each.cost(t)) == math.inf:
                break
            total += each.probability * cost
        else:
            best = min(best, (total, t))
    return best


def optimum(problem):
    return solution(problem)[0]


def solution(problem, slack=0):
    """The least cost, and a decision that has it; None if there is none."""
    model, best = problem.first, (math.inf, None)
    first = Stage(model, model.c)
    matrix = [first.split(row) for row in dense(model.A)]
    for integers in first.points:
        rows = [
            (sign * matrix[row][1], limit - sign * dot(matrix[row][0], integers))
            for row, sign, limit in inequalities(model, model.rhs, slack)
        ]
        if (ends := interval(first.lower, first.upper, rows)) is not None:
            cost, t = least_cost(problem, first, integers, ends, slack)
            if cost < best[0]:
                best = cost, np.array([*integers, t][: model.c.size], float)
    return float(best[0]), best[1]


def cost_of(problem, x, slack=0):
    """The expected cost of the decision `x`, whatever the first stage's rows say of it."""
    first = Stage(problem.first, problem.first.c)
    integers, t = first.split(x)
    return float(least_cost(problem, first, integers, (t, t), slack)[0])
