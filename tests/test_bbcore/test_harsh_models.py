"""Ill-scaled and degenerate models, against enumeration in exact arithmetic.

Solutions may miss a row by 1e-6, so a right answer lies between the optimum with that slack and
the exact one. A bound must hold for the exact model.
"""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from bbcore import Model, Solver
from bbcore._engine import NODE_LIMIT, SolverBatch
from tests.seeds import seeds
from tests.test_bbcore.oracles import ENGINES, INF, WARM_STARTS, at


def sizes(rng, shape, low, high):
    return 10.0 ** rng.uniform(low, high, shape) * rng.choice([-1, 1, 1], shape)


def short_sizes(rng, shape, low, high):
    """Numbers from 10 ** low to 10 ** high, of so few bits that their sums are exact."""
    fraction, exponent = np.frexp(10.0 ** rng.uniform(low, high, shape))
    return np.ldexp(np.round(64 * fraction) / 64, exponent) * rng.choice([-1, 1, 1], shape)


def wide_coefficients(rng, rows, columns):
    return sizes(rng, columns, -2, 4), sizes(rng, (rows, columns), -4, 6)


def big_m_rows(rng, rows, columns):
    matrix = rng.integers(-5, 9, (rows, columns)).astype(float)
    matrix[np.arange(rows), rng.integers(columns - 1, size=rows)] = -(10.0 ** rng.integers(4, 8))
    return rng.integers(-9, 30, columns), matrix


def heavy_degeneracy(rng, rows, columns):
    return rng.integers(-1, 1, columns), rng.integers(-1, 2, (rows, columns))


def costs_near_zero(rng, rows, columns):
    return sizes(rng, columns, -9, -3), rng.integers(-5, 9, (rows, columns))


def nearly_parallel_rows(rng, rows, columns):
    matrix = rng.integers(1, 9, columns) + sizes(rng, (rows, columns), -5, -2)
    return rng.integers(-9, 9, columns), matrix * rng.choice([-1, 1], (rows, 1))


def decimal_jumps(rng, rows, columns):
    return rng.integers(-9, 5, columns) / 10, rng.integers(0, 9, (rows, columns)) / 10


FAMILIES = [
    wide_coefficients,
    big_m_rows,
    heavy_degeneracy,
    costs_near_zero,
    nearly_parallel_rows,
    decimal_jumps,
]


# An optimum exactly on a jump, beside a coefficient of 1e7, can be beyond doubles to prove.
MAY_BE_UNPROVABLE = [wide_coefficients, big_m_rows]


def harsh_model(rng, family):
    """Rows that pass exactly through an integer point; the last column may be continuous."""
    rows, columns = rng.integers(1, 5), rng.integers(3, 7)
    cost, matrix = family(rng, rows, columns)
    matrix = matrix * (rng.random(matrix.shape) < 0.8)
    upper = rng.choice([1, 1, 2], columns)
    activity = matrix @ rng.integers(0, upper + 1)
    return Model(
        cost,
        constraints=[(matrix, np.where(rng.random(rows) < 0.15, activity, -INF), activity)],
        integrality=np.arange(columns) < columns - rng.integers(2),
        bounds=(0, upper),
    )


def exact_value(model, slack):
    """Try every integer point. The one continuous column, if any, then lies in an interval."""
    matrix = [[Fraction(entry) for entry in row] for row in model.A.toarray()]
    cost, count, best = [Fraction(entry) for entry in model.c], model.integrality.sum(), INF
    for point in itertools.product(*(range(int(top) + 1) for top in model.upper[:count])):
        low, high = Fraction(0), Fraction(model.upper[count:].sum())
        for row, lower, upper in zip(matrix, model.row_lower, model.row_upper, strict=True):
            used, last = sum(map(Fraction.__mul__, row, point)), sum(row[count:])
            most = Fraction(upper) + slack - used
            least = Fraction(lower if lower > -INF else -1e30) - slack - used
            if last:
                low = max(low, min(least / last, most / last))
                high = min(high, max(least / last, most / last))
            elif not least <= 0 <= most:
                high = -1
        if low <= high:
            rest = sum(cost[count:])
            best = min(best, sum(map(Fraction.__mul__, cost, point)) + min(rest * low, rest * high))
    return float(best)


@pytest.mark.filterwarnings("ignore:the dual function is valid but not exact")
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", seeds(12))
def test_no_answer_is_wrong(seed, family):
    rng = np.random.default_rng(seed)
    model = harsh_model(rng, family)
    matrix = model.A.toarray()
    points = [model.rhs] + [matrix @ rng.integers(0, model.upper + 1) for _ in range(2)]
    lenient = [exact_value(at(model, b), Fraction(1, 10**6)) for b in points]
    exact = [exact_value(at(model, b), 0) for b in points]
    for warm_start, engine in itertools.product(WARM_STARTS, ENGINES):
        solver = Solver(model, warm_start=warm_start, lp_engine=engine)
        for b, least, most in zip(points, lenient, exact, strict=True):
            solution, margin = solver.solve(b), 1e-6 + 1e-9 * min(abs(most), 1e9)
            assert solution.bound <= most + margin
            assert solution.objective >= least - margin
            if solution.status != "numerical_error" or family not in MAY_BE_UNPROVABLE:
                assert solution.status in ("optimal", "infeasible")
                assert solution.objective <= most + 2 * margin
        if warm_start == "tree":
            with np.errstate(invalid="ignore"):
                excess = solver.dual_function()(np.array(points)) - exact
            assert not (excess > 1e-6 + 1e-9 * np.abs(exact)).any()


@pytest.mark.parametrize("seed", [50, 125, 196])
@pytest.mark.filterwarnings("ignore:the dual function is valid but not exact")
def test_huge_duals_do_not_lift_the_dual_function_above_the_optimum(seed):
    test_no_answer_is_wrong(seed, wide_coefficients)


@pytest.mark.parametrize("family", MAY_BE_UNPROVABLE)
def test_few_harsh_models_are_beyond_proof(family):
    models = [harsh_model(np.random.default_rng(seed), family) for seed in seeds(200)]
    statuses = [Solver(model).solve().status for model in models]
    assert statuses.count("numerical_error") <= 0.02 * len(models)


def test_a_restart_that_removes_no_column_is_not_repeated():
    matrix = sparse.csc_array(
        [
            [-2, -1e6, -1, 2, -1, 0, 0, 0],
            [0, -1e6, 7, 1, 0, -1, 0, 0],
            [4, -1e6, -1, -5, 0, 0, -1, 0],
            [0, 0, 0, 0, 0, 0.8333333333333334, 0.16666666666666669, 0],
            [0, 0, 0, 0, 0.7142857142857143, 0, 0.28571428571428575, 0],
            [0, 0, 0, 0, -2, 0, 0, -1],
            [0, 0, 0, 0, 1 / 3, -2 / 3, 0, 0],
        ]
    )
    cost = [20.0, -2, 9, -4, 0, 0, 0, -1]
    lower = [0, 0, 0, 0, -1000000.0000005, -999993.0000005, -1000001.0000005, -INF]
    upper = [1, 1, 1, 1, -1e6, -999992.99995, -999999.99995, INF]
    below = [-INF, -INF, -INF, -999999.3333338334, -1000000.2857147857, 1999986, -INF]
    above = [0, 0, 0, -999994.3333338334, -1000000.0000005001, INF, 333332.6666666667]
    data = map(np.array, (cost, lower, upper, np.arange(8) < 3, below, above))
    batch = SolverBatch(1, matrix.indptr, matrix.indices, matrix.data, *data)
    found = batch.solve(0, np.zeros((1, 7)), cutoff=np.array([-5e-7]), node_limit=100)
    assert found.status[0] != NODE_LIMIT
