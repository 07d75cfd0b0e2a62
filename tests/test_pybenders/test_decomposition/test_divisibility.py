"""Problems that only divisibility makes infeasible, each beside a twin with a planted solution."""

import numpy as np
import pytest

from bbcore import Model
from pybenders import Problem, Scenario, solve
from pybenders._decomposition.divisibility import has_no_whole_solution
from tests.seeds import seeds

INF = np.inf


def two_stage(first, recourse, technology, sides):
    return Problem(first, recourse, technology, [Scenario(1 / len(sides), rhs=b) for b in sides])


def packs(matrix, integrality=1, bounds=None, sides=(0, 0)):
    costs = np.ones(np.shape(matrix)[1])
    return Model(costs, constraints=(matrix, *sides), integrality=integrality, bounds=bounds)


# Each shape is feasible if `off` is 0, and infeasible if it is 1.


def a_continuous_decision(rng, off):
    side = rng.integers(40, 90)
    recourse = packs([[4, 7, 9]])
    return two_stage(Model([1], bounds=(0, side)), recourse, [[1]], [[side], [side + 0.25 * off]])


def decimal_sizes(rng, off):
    sides = 0.1 * rng.integers(300, 900) + 0.3 * np.array([[0], [5], [7 + off / 3]])
    return two_stage(Model([1], integrality=1), packs([[0.6, 0.9]]), [[-0.1]], sides)


def thirds_when_maximising(rng, off):
    first = Model([-1, -2], integrality=[1, 0], maximize=True)
    recourse = Model([-1, -1], constraints=([[2 / 3, -4 / 3]], 0, 0), integrality=1, maximize=True)
    side = rng.integers(9)
    return two_stage(first, recourse, [[1, np.pi]], [[side], [side + (4 + off) / 3]])


def rows_that_conflict_only_together(rng, off):
    """The sum and the difference of two numbers are both even or both odd."""
    recourse = packs([[1, 1, 2], [1, -1, 0]])
    sides = 2 * rng.integers(5, 40, (3, 2)) + [[0, 0], [0, 0], [off, 0]]
    return two_stage(Model([1, 1], integrality=1), recourse, -np.eye(2), sides)


def a_flow_between_two_rows(rng, off):
    recourse = packs([[6, 0, 1], [0, -9, -1]], integrality=[1, 1, 0])
    sides = 3 * rng.integers(5, 40, (2, 2)) + [[0, 0], [off, 0]]
    return two_stage(Model([1]), recourse, [[-1], [0]], sides * [1, -1])


def a_small_slack(rng, off):
    recourse = packs([[2, -4, 1]], integrality=[1, 1, 0], bounds=(0, [INF, INF, 0.25]))
    side = rng.integers(50)
    return two_stage(Model([1]), recourse, [[-1]], [[side], [side + 2.24 + off]])


def a_narrow_range(rng, off):
    side = rng.integers(50)
    recourse = packs([[3, -6]], sides=(-0.5, 0))
    return two_stage(Model([1], integrality=1), recourse, [[-1]], [[side], [side + 3.25 + off]])


def two_inequalities(rng, off):
    recourse = packs([[2, 6], [-4, -12]], sides=(-INF, 0))
    sides = (rng.integers(50) + np.array([[0], [8 + off]])) * [1, -2]
    return two_stage(Model([1], integrality=1), recourse, [[-1], [2]], sides)


def a_row_of_the_first_stage(rng, off):
    first = Model([1, 1], constraints=([[1, -4]], 2, 2), integrality=1)
    return two_stage(first, packs([[4, 6]]), [[-1, 0]], [[2 * rng.integers(5, 50) + off]])


def one_scenario_in_a_thousand(rng, off):
    sides = 5.0 * rng.permutation(np.arange(20, 1020))[:, None]
    sides[-3] += off
    return two_stage(Model([1], integrality=1), packs([[10, 15]]), [[-1]], sides)


def many_binaries(rng, off):
    sizes = 2 * rng.integers(1, 30, 40)
    sides = (rng.random((2, 40)) < 0.5) @ sizes + [0, off]
    first = Model([1], bounds=(0, 500))
    return two_stage(first, packs([sizes], bounds=(0, 1)), [[1]], sides[:, None])


def a_relaxation_that_is_unbounded(rng, off):
    side = rng.integers(50)
    return two_stage(Model([-9], integrality=1), packs([[2]]), [[-1]], [[side], [side + off]])


SHAPES = [
    a_continuous_decision,
    decimal_sizes,
    thirds_when_maximising,
    rows_that_conflict_only_together,
    a_flow_between_two_rows,
    a_small_slack,
    a_narrow_range,
    two_inequalities,
    a_row_of_the_first_stage,
    one_scenario_in_a_thousand,
    many_binaries,
    a_relaxation_that_is_unbounded,
]


@pytest.mark.parametrize("seed", seeds(2))
@pytest.mark.parametrize("shape", SHAPES)
def test_each_method_ends_as_infeasible(shape, seed):
    problem = shape(np.random.default_rng(seed), 1)
    assert has_no_whole_solution(problem._standard_form())
    for method in ("auto", "benders", "benders-milp", "extensive", "value-function"):
        assert solve(problem, method=method, time_limit=5).status == "infeasible"


@pytest.mark.parametrize("seed", seeds(2))
@pytest.mark.parametrize("shape", SHAPES)
def test_the_feasible_twin_is_left_alone(shape, seed):
    assert not has_no_whole_solution(shape(np.random.default_rng(seed), 0)._standard_form())


def planted(rng, shift):
    """Random equations through a point. `shift` moves a scenario off those that it can reach."""
    own, rows, columns, count = rng.integers(1, 4), *rng.integers(2, 5, 3)
    is_integer = rng.random(own + columns) < 0.7
    unit = rng.choice([1, 0.1, 1 / 3, 2.5, 1e4])
    matrix = rng.integers(-6, 7, (rows, own + columns))
    # In the sum of all rows, the recourse has only even entries on integer columns.
    total = 2 * rng.integers(-3, 4, columns) * is_integer[own:]
    matrix[-1, own:] = total - matrix[:-1, own:].sum(axis=0)
    points = rng.uniform(0, 10.0 ** rng.integers(1, 7), (count, own + columns))
    points = np.where(is_integer, points.round(), points)
    points[:, :own] = points[0, :own]
    sides = points @ (unit * matrix).T
    sides[-1, 0] += unit * shift
    first = Model(np.ones(own), integrality=is_integer[:own])
    recourse = packs(unit * matrix[:, own:], is_integer[own:])
    return two_stage(first, recourse, unit * matrix[:, :own], sides)._standard_form()


def test_no_planted_solution_is_denied():
    assert not any(has_no_whole_solution(planted(np.random.default_rng(s), 0)) for s in seeds(200))


def test_an_odd_sum_of_even_terms_is_nearly_always_seen():
    found = [has_no_whole_solution(planted(np.random.default_rng(s), 1)) for s in seeds(100)]
    assert np.mean(found) > 0.9
