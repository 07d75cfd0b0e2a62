"""Random models, and their answers from sources that share no code with the kernel."""

import itertools
import math

import highspy
import numpy as np
import pytest

from bbcore import Model
from bbcore._engine import SolverBatch
from bbcore._model import replace

INF = math.inf
ENGINES = ["dense", "clp", "sparse"]
WARM_STARTS = ["auto", "tree", "none"]


def near(value):
    return pytest.approx(value, rel=1e-7, abs=2e-6)


def random_bounds(rng, integrality, *, open_share=0.25):
    columns = len(integrality)
    lower = rng.choice([0, 0, 0, -2, 1], columns).astype(float)
    upper = lower + rng.choice([0, 1, 1, 1, 2, 4, 7], columns)
    upper[~integrality] += rng.choice([0, 0.5], (~integrality).sum())
    lower[rng.random(columns) < open_share / 2] = -INF
    upper[rng.random(columns) < open_share] = INF
    return lower, upper


def random_costs(rng, columns):
    cost = rng.integers(-6, 10, columns) * (rng.random(columns) < 0.85)
    return cost + rng.choice([0, 0, 1]) * np.round(rng.random(columns), rng.choice([1, 6]))


def random_model(rng, *, rows=None, columns=None, integer_share=None, open_share=None):
    """All row and column kinds, built around a point so that many are feasible."""
    rows = rng.integers(0, 7) if rows is None else rows
    columns = rng.integers(1, 11) if columns is None else columns
    share = rng.choice([0, 0.4, 0.7, 1, 1]) if integer_share is None else integer_share
    integrality = rng.random(columns) < share
    open_share = rng.choice([0, 0, 0.15, 0.5]) if open_share is None else open_share
    lower, upper = random_bounds(rng, integrality, open_share=open_share)
    matrix = rng.integers(-5, 9, (rows, columns)) * (
        rng.random((rows, columns)) < rng.choice([0.3, 0.6, 1])
    )
    matrix = matrix + (matrix != 0) * rng.choice([0, 0, 1]) * rng.choice([0, 0.25, 0.1], columns)
    activity = matrix @ np.clip(rng.integers(-2, 5, columns), lower, upper)
    kind = rng.choice(["<", ">", "=", "range", "free"], rows, p=[0.4, 0.3, 0.13, 0.13, 0.04])
    row_lower = activity - rng.integers(0, 8, rows) / 2 * (kind != "=")
    row_upper = activity + rng.integers(0, 8, rows) / 2 * (kind != "=")
    row_lower[(kind == "<") | (kind == "free")] = -INF
    row_upper[(kind == ">") | (kind == "free")] = INF
    return Model(
        random_costs(rng, columns),
        constraints=[(matrix, row_lower, row_upper)],
        integrality=integrality,
        bounds=(lower, upper),
        offset=rng.choice([0, 0, 7.5, -40]),
        maximize=bool(rng.random() < 0.3),
    )


def knapsack(seed, rows=3, columns=20):
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 100, (rows, columns))
    values = weights.mean(axis=0).round() + rng.integers(0, 30, columns)
    return Model(
        -values,
        constraints=(weights, -INF, weights.sum(axis=1) // 2),
        integrality=1,
        bounds=(0, 1),
    )


def at(model, rhs):
    """The model with another right-hand side."""
    shift = np.asarray(rhs, float) - model.rhs
    return replace(model, constraints=[(model.A, model.row_lower + shift, model.row_upper + shift)])


def _run_highs(model, cost, integrality, presolve):
    highs = highspy.Highs()
    highs.silent()
    options = {"mip_rel_gap": 0.0, "mip_abs_gap": 1e-8, "mip_feasibility_tolerance": 1e-8}
    options |= {"presolve": presolve, "mip_heuristic_run_feasibility_jump": False}
    if np.isinf(model.upper - model.lower)[integrality].any():
        options["time_limit"] = 0.2  # its search may have no end
    for name, value in options.items():
        highs.setOptionValue(name, value)
    matrix = model.A
    highs.passModel(
        *matrix.shape[::-1],
        matrix.nnz,
        1,
        1,
        0.0,
        cost,
        model.lower,
        model.upper,
        model.row_lower,
        model.row_upper,
        matrix.indptr,
        matrix.indices,
        matrix.data,
        integrality.astype(np.int32),
    )
    highs.run()
    return highs.getModelStatus().name, highs.getObjectiveValue(), highs.getSolution().col_value


def highs_value(model, presolve="off"):
    """The optimum in the model's sense, infinite if there is none; None if HiGHS cannot tell."""
    return highs_answer(model, presolve)[0]


def highs_answer(model, presolve="off"):
    """That value, and an optimal solution or None."""
    sign = -1 if model.maximize else 1
    status, value, x = _run_highs(model, sign * model.c, model.integrality, presolve)
    if status == "kInfeasible" or status.startswith("kUnbounded"):
        # HiGHS may call an unbounded model infeasible, so feasibility is asked for apart.
        feasibility, *_ = _run_highs(model, 0 * model.c, model.integrality, presolve)
        return {"kInfeasible": sign * INF, "kOptimal": -sign * INF}.get(feasibility), None
    if status != "kOptimal":
        return None, None
    return sign * value + model.offset, np.where(model.integrality, np.round(x), x)


def enumerated_answer(model):
    """The optimum of a small pure integer model and its solution, by trying every point."""
    ranges = [
        range(math.ceil(a), math.floor(b) + 1)
        for a, b in zip(model.lower, model.upper, strict=True)
    ]
    points = np.array(list(itertools.product(*ranges)), float).reshape(-1, model.c.size)
    activity = (model.A @ points.T).T
    fits = ((activity >= model.row_lower - 1e-9) & (activity <= model.row_upper + 1e-9)).all(axis=1)
    sign = -1 if model.maximize else 1
    if not fits.any():
        return sign * INF, None
    best = points[fits][(sign * points[fits] @ model.c).argmin()]
    return best @ model.c + model.offset, best


def true_value(model):
    return true_answer(model)[0]


def true_answer(model):
    widths = model.upper - model.lower + 1
    if model.integrality.all() and np.isfinite(widths).all() and widths.prod() <= 2000:
        return enumerated_answer(model)
    return highs_answer(model)


def watching(solver, x):
    """The solver in debug mode: a solve fails at the first step that cuts off `x`, if given."""
    solver._known = x
    return solver


def assert_feasible(model, x, objective):
    activity, give = model.A @ x, np.maximum(1e-6, 2e-15 * (abs(model.A) @ abs(x)))
    assert (activity >= model.row_lower - give).all() and (activity <= model.row_upper + give).all()
    assert (x >= model.lower).all() and (x <= model.upper).all()
    assert (x[model.integrality] == x[model.integrality].round()).all()
    assert model.c @ x + model.offset == near(objective)


def leaves_value(function, b, maximize=False):
    """The dual function as its leaves describe it."""
    sign = -1 if maximize else 1
    return sign * min(
        INF
        if (leaf.rays @ b > leaf.ray_limits).any()
        else (sign * (leaf.slopes @ b + leaf.intercepts)).max()
        for leaf in function.leaves
    )


def batch_of(model, **options):
    """One member, which minimises the model's costs."""
    matrix, sides = model.A, (model.row_lower - model.rhs, model.row_upper - model.rhs)
    columns = (model.c, model.lower, model.upper, model.integrality)
    return SolverBatch(1, matrix.indptr, matrix.indices, matrix.data, *columns, *sides, **options)
