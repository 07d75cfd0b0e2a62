"""Long sequences on ill-scaled models, where each right-hand side is what some point uses up.

The data has so few bits that this point is exactly feasible, and often the only one. No bound may
pass its cost. That needs no oracle, so it reaches models too large to enumerate.
"""

import numpy as np
import pytest

from bbcore import Model, Solver
from tests.seeds import seeds
from tests.test_bbcore.oracles import INF, WARM_STARTS, batch_of, watching
from tests.test_bbcore.test_harsh_models import big_m_rows, harsh_model, short_sizes

pytestmark = pytest.mark.filterwarnings("ignore:the dual function is valid but not exact")


def wide_entries(rng, rows, columns):
    return short_sizes(rng, columns, -2, 4), short_sizes(rng, (rows, columns), -4, 6)


def uneven_entries(rng, rows, columns):
    return short_sizes(rng, columns, -1, 3), short_sizes(rng, (rows, columns), -2, 4)


def wide_rows(rng, rows, columns):
    cost, matrix = rng.integers(-9, 9, columns), rng.integers(-5, 9, (rows, columns))
    return cost, matrix * short_sizes(rng, (rows, 1), -4, 5)


def wide_columns(rng, rows, columns):
    units = abs(short_sizes(rng, columns, -3, 5))
    return rng.integers(-9, 9, columns) * units, rng.integers(-5, 9, (rows, columns)) * units


FAMILIES = [big_m_rows, wide_entries, uneven_entries, wide_rows, wide_columns]


def check_bounds(model, planted):
    rhs, costs = planted @ model.A.toarray().T, planted @ model.c
    most = costs + 1e-6 + 1e-9 * np.abs(costs)
    with_cuts = batch_of(model, warm_start="cuts")
    assert (with_cuts.solve(0, rhs, node_limit=3000, known=planted).bound <= most).all()
    assert (with_cuts.dual_bound(0, rhs) <= most).all()
    for warm_start in WARM_STARTS:
        solver = Solver(model, warm_start=warm_start)
        found = [
            watching(solver, x).solve(b, node_limit=3000) for b, x in zip(rhs, planted, strict=True)
        ]
        assert ([solution.bound for solution in found] <= most).all()
        if warm_start == "tree" and all(solution.status != "node_limit" for solution in found):
            assert (solver.dual_function()(rhs) <= most).all()


@pytest.mark.parametrize("family", [big_m_rows, wide_entries])
@pytest.mark.parametrize("seed", seeds(50))
def test_small_models_keep_their_planted_points(seed, family):
    rng = np.random.default_rng(seed)
    model = harsh_model(rng, family)
    check_bounds(model, np.array([rng.integers(0, model.upper + 1) for _ in range(40)]))


@pytest.mark.parametrize("seed", seeds(100))
def test_mixed_models_keep_their_planted_points(seed):
    rng, is_large = np.random.default_rng(seed), seed % 7 == 0
    rows = rng.integers(5, 12) if is_large else rng.integers(1, 6)
    columns = rng.integers(10, 24) if is_large else rng.integers(3, 9)
    cost, matrix = FAMILIES[seed % len(FAMILIES)](rng, rows, columns)
    matrix = matrix * (rng.random(matrix.shape) < rng.choice([0.4, 0.8]))
    upper = rng.choice([1, 1, 2, 5, 40], columns)
    lower, is_integer = -upper * (rng.random(columns) < 0.1), rng.random(columns) < 0.75

    def point():
        whole, is_at_end = rng.integers(lower, upper + 1), rng.random(columns) < 0.5
        end, quarter = rng.choice([0, 1], columns) * upper, rng.integers(4 * lower, 4 * upper + 1)
        return np.where(is_integer, whole, np.where(is_at_end, end, quarter / 4))

    planted = np.array([point() for _ in range(30)])
    used = matrix @ planted[0]
    sides = np.where(rng.random(rows) < 0.15, used, -INF), used
    model = Model(
        cost, constraints=[(matrix, *sides)], integrality=is_integer, bounds=(lower, upper)
    )
    check_bounds(model, planted)


@pytest.mark.parametrize(
    ("seed", "family"),
    [
        pytest.param(698, big_m_rows, id="a ray's speck of a reduced cost at a big-M column"),
        pytest.param(7645, big_m_rows, id="such a ray hides the optimum only"),
        pytest.param(1228, wide_entries, id="a ray meets a larger right-hand side"),
        pytest.param(5659, big_m_rows, id="a piece's terms reach 1e13"),
        pytest.param(3587, big_m_rows, id="a piece shares an alike vector"),
        pytest.param(4315, wide_entries, id="a tightened coefficient rounds its side"),
        pytest.param(4498, wide_entries, id="a continuous bound is rounded"),
        pytest.param(7280047, wide_entries, id="a cut's tiny coefficient has cancelled"),
        pytest.param(7400830, big_m_rows, id="a cut's fraction is the rest of a huge side"),
        pytest.param(7602611, wide_entries, id="a cut's entries are only nearly whole"),
    ],
)
def test_rounding_cuts_off_no_point_of_a_small_model(seed, family):
    test_small_models_keep_their_planted_points(seed, family)


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(1003457, id="a speck of a reduced cost at a bound of 40"),
        pytest.param(4585, id="the same beside a big-M"),
        pytest.param(1003931, id="a column fixed at a rounded bound leaves no solution"),
        pytest.param(476, id="such a column hides the optimum"),
        pytest.param(7230082, id="a huge dual on a tightened row's rounded side"),
        pytest.param(7260211, id="a huge dual on a cut whose entries cancelled"),
        pytest.param(7404791, id="a cut's rows cancelled before it was rounded"),
    ],
)
def test_rounding_cuts_off_no_point_of_a_mixed_model(seed):
    test_mixed_models_keep_their_planted_points(seed)
