"""The right answers under CVaR, found without any of pybenders' solving code."""

import itertools
import math
from fractions import Fraction

import numpy as np

from pybenders import Problem, Scenario
from tests.test_pybenders import oracle


def blend(risk, chances, costs):
    """Of costs to minimise. In exact fractions, it fills the tail from the worst cost down."""
    if math.inf in costs:
        return math.inf
    tail = left = (1 - Fraction(risk.level)) * sum(map(Fraction, chances))
    terms = []
    for cost, chance in sorted(zip(costs, chances, strict=True), reverse=True):
        share = min(Fraction(chance), left)
        left -= share
        terms.append(((1 - risk.weight) * chance + risk.weight * float(share / tail), cost))
    return sum(weight * cost for weight, cost in terms if weight > 1e-12)


def cost_of(problem, x, risk):
    sign, first = oracle.sense(problem), problem.first
    own = first.c @ x + first.offset
    costs = []
    for one in problem.scenarios:
        parts = {name: getattr(one, name) for name in ("rhs", "cost", "technology", "recourse")}
        alone = Problem(first, problem.recourse, problem.technology, [Scenario(1.0, **parts)])
        costs.append(sign * (oracle.cost_of(alone, np.asarray(x, float)) - own))
    return own + sign * blend(risk, [one.probability for one in problem.scenarios], costs)


def by_enumeration(problem, risk):
    """The optimum over a first stage of whole numbers."""
    sign, first = oracle.sense(problem), problem.first
    ranges = [range(int(a), int(b) + 1) for a, b in zip(first.lower, first.upper, strict=True)]
    return sign * min(
        sign * cost_of(problem, x, risk)
        for x in map(np.array, itertools.product(*ranges))
        if ((first.row_lower <= first.A @ x) & (first.A @ x <= first.row_upper)).all()
    )


def optimum(problem, risk):
    """By HiGHS, with a threshold and each scenario's excess over it as columns."""
    sign, first, program = oracle.sense(problem), problem.first, oracle.Program()
    x = program.add_columns(first, sign * first.c)
    program.add_rows(x, oracle.dense(first.A), first.row_lower, first.row_upper)
    program.offset, threshold = sign * first.offset, len(program.columns)
    program.columns.append((risk.weight, -math.inf, math.inf, False))
    tail = (1 - risk.level) * sum(one.probability for one in problem.scenarios)
    for one in problem.scenarios:
        model, weighted, offset, technology, shift = oracle.scenario_data(problem, one)
        y = program.add_columns(model, (1 - risk.weight) * weighted)
        matrix = np.hstack([technology, oracle.dense(model.A)])
        program.add_rows([*x, *y], matrix, model.row_lower + shift, model.row_upper + shift)
        program.offset += (1 - risk.weight) * offset
        program.columns.append((risk.weight * one.probability / tail, 0.0, math.inf, False))
        row = np.r_[-sign * (model.c if one.cost is None else one.cost), 1, 1]
        program.add_rows([*y, y.stop, threshold], [row], [sign * model.offset], [math.inf])
    return sign * program.minimum()


def check_result(problem, risk, result, best):
    """Assert all that a finished solve to gap 0 promises."""
    if math.isinf(best):
        oracle.check_result(problem, result, best=best)
        return
    sign, noise = oracle.sense(problem), 6e-6 + 1e-7 * abs(best)
    assert result.status == "optimal", f"{result.status}, not optimal at {best}"
    assert abs(result.objective - best) <= noise, f"objective {result.objective}, not {best}"
    assert all(sign * (entry.bound - best) <= noise for entry in result.history)
    oracle.check_decision(problem, result.x)
    assert abs(cost_of(problem, result.x, risk) - best) <= noise
