"""Known and random models, and their optimal values by HiGHS."""

import itertools

import highspy
import numpy as np

from bbcore import Model
from benchmarks.tasks.highs import CheckedHighs

INF = np.inf
# HiGHS gets these bounds for integer variables that have none. No optimum here comes near them.
FAR = 200


def one_row(cost, row, integers, **arguments):
    kinds = np.arange(len(cost)) < integers
    return Model(cost, constraints=([row], 0, 0), integrality=kinds, **arguments)


SAWTOOTH = one_row([3, 3.5, 3, 6, 7], [6, 5, -4, 2, -7], 3)
JUMPING = one_row([1, -0.75, 0.75, 2.5], [1.25, -1, 0.5, 1 / 3], 2)
SIX_COLUMNS = one_row([6, 4, 3, 4, 5, 7], [2, 5, -2, -2, 5, 5], 3)
SERVER_LOCATION = Model(
    [0, 22, 15, 11, 4, 22, 100],
    constraints=(
        [
            [0, 0, 15, 0, 4, 0, -1],
            [0, 22, 0, 11, 0, 22, -1],
            [1, 1, 0, 0, 0, 0, 0],
            [0, 0, 1, 1, 0, 0, 0],
            [0, 0, 0, 0, 1, 1, 0],
        ],
        [-INF, -INF, 0, 0, 0],
        0,
    ),
    integrality=[1, 1, 1, 1, 1, 1, 0],
    bounds=(0, [1, 1, 1, 1, 1, 1, INF]),
)


def knapsack(items, rows, seed=0):
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 30, (rows, items))
    return Model(
        -rng.integers(5, 60, items), constraints=(weights, -INF, 0), integrality=1, bounds=(0, 1)
    )


def all_points(model):
    """Every integer part of a model with bounded integer variables."""
    ends = zip(model.lower[model.integrality], model.upper[model.integrality], strict=True)
    return np.array(list(itertools.product(*(np.arange(low, high + 1) for low, high in ends))))


class Highs:
    """A model's optimal value at any right-hand side, with or without its integers fixed."""

    def __init__(self, model):
        self.model, self.sign = model, -1.0 if model.maximize else 1.0
        self._integers = np.flatnonzero(model.integrality).astype(np.int32)
        self._lower = np.maximum(model.lower[self._integers], -FAR)
        self._upper = np.minimum(model.upper[self._integers], FAR)
        self._highs = highs = CheckedHighs()
        highs.silent()
        for option, value in {
            "presolve": "off",
            "mip_rel_gap": 0.0,
            "mip_abs_gap": 1e-8,
            "mip_feasibility_tolerance": 1e-8,
            "primal_feasibility_tolerance": 1e-8,
            "mip_heuristic_run_feasibility_jump": False,
        }.items():
            highs.setOptionValue(option, value)
        rows = model.A.tocsr()
        highs.addVars(model.c.size, model.lower, model.upper)
        highs.changeColsCost(model.c.size, np.arange(model.c.size), self.sign * model.c)
        highs.addRows(
            rows.shape[0],
            model.row_lower,
            model.row_upper,
            rows.nnz,
            rows.indptr[:-1],
            rows.indices,
            rows.data,
        )

    def __call__(self, b, point=None):
        model, highs, count = self.model, self._highs, self._integers.size
        shift = np.atleast_1d(b) - model.rhs
        for row, move in enumerate(shift):
            highs.changeRowBounds(row, model.row_lower[row] + move, model.row_upper[row] + move)
        bounds = (self._lower, self._upper) if point is None else (1.0 * point, 1.0 * point)
        highs.changeColsBounds(count, self._integers, *bounds)
        highs.changeColsIntegrality(count, self._integers, np.full(count, point is None, np.uint8))
        highs.clearSolver()
        highs.run()
        status = highs.getModelStatus()
        if status == highspy.HighsModelStatus.kInfeasible:
            return self.sign * INF
        assert status == highspy.HighsModelStatus.kOptimal, status
        return self.sign * highs.getObjectiveValue() + model.offset


def random_case(seed, rows=None):
    """A model that is bounded wherever it is feasible, and a box for it."""
    rng = np.random.default_rng(seed)
    rows = rows or 1 + seed % 3
    integers, continuous = rng.choice([0, 1, 2, 2, 3, 3, 4]), rng.choice([0, 0, 1, 2, 2, 3, 4])
    size = max(integers + continuous, 1)
    steps = rng.choice([1, 1, 2, 3, 10] if rows == 1 else [1, 1, 2])
    matrix = rng.integers(-4 * steps, 5 * steps, (rows, size)) / steps
    matrix *= rng.random(matrix.shape) < 0.8
    is_integer = np.arange(size) < integers
    cost = rng.integers(-5, 9, size) / rng.choice([1, 2, 3])
    lower = rng.choice([0.0, 0, 0, -1, 1], size)
    upper = lower + np.where(is_integer, rng.integers(1, 4, size), rng.choice([0.5, 1, 3], size))
    # A variable is unbounded only in the direction in which it costs.
    is_open = rng.random(size) < np.where(is_integer, 0.5 / rows, 0.5)
    upper[is_open & (cost > 0)], lower[is_open & (cost < 0)] = INF, -INF
    below, above = np.array([(0, 0), (0, 0), (-INF, 0), (-INF, 0), (0, INF), (-1.5, 0)]).T
    kinds, rhs = rng.integers(below.size, size=rows), rng.integers(-3, 4, rows)
    order, sign = rng.permutation(size), rng.choice([1, 1, -1])
    model = Model(
        sign * cost[order],
        constraints=(matrix[:, order], rhs + below[kinds], rhs + above[kinds]),
        integrality=is_integer[order],
        bounds=(lower[order], upper[order]),
        offset=rng.choice([0, 2.5]),
        maximize=bool(sign < 0),
    )
    feasible = matrix @ np.clip(rng.integers(0, 2, size), lower, upper)
    widths = rng.integers(0, 24 // rows, (2, rows)) / 2 * (rng.random(rows) < 0.9)
    return model, feasible - widths[0], feasible + widths[1]


def telling_rhs(V, lower, upper, seed, count):
    """Right-hand sides that show faults: anywhere, on a lattice, and at and beside the points."""
    rng = np.random.default_rng(seed)
    anywhere = rng.uniform(lower, upper, (count, len(lower)))
    lattice = np.round(2 * rng.uniform(lower - 0.5, upper + 0.5, anywhere.shape)) / 2
    samples = [anywhere, lattice, np.where(rng.random(anywhere.shape) < 0.5, lattice, anywhere)]
    model = V._model
    corners = rng.choice([0, 1, 2], (count, model.c.size)) * rng.choice([1, 1, 0.5], model.c.size)
    corners[:, model.integrality] = np.round(corners[:, model.integrality])
    if len(V.points):
        corners[::2, model.integrality] = rng.choice(V.points, len(corners[::2]))
    used = np.clip(corners, model.lower, model.upper) @ model.A.T
    samples += [used, used + rng.choice([-1e-4, 0, 1e-4], used.shape)]
    return np.unique(np.clip(np.vstack(samples), lower, upper), axis=0)


def assert_is_solution(model, x, b, value):
    shift, activity = np.atleast_1d(b) - model.rhs, model.A @ x
    assert (activity >= model.row_lower + shift - 1e-6).all()
    assert (activity <= model.row_upper + shift + 1e-6).all()
    assert ((x >= model.lower) & (x <= model.upper)).all()
    assert (x[model.integrality] == np.round(x[model.integrality])).all()
    assert np.isclose(model.c @ x + model.offset, value, rtol=1e-9, atol=1e-5)
