"""Models whose values are published or can be worked out by hand."""

import numpy as np
import pytest

from bbcore import Model, Solver
from tests.test_bbcore.oracles import ENGINES, INF, WARM_STARTS, leaves_value, near


def one_row(c, a, integers):
    return Model(c, constraints=([a], 0, 0), integrality=np.arange(len(c)) < integers)


SIX_COLUMNS = one_row([6, 4, 3, 4, 5, 7], [2, 5, -2, -2, 5, 5], 3)
THESIS_VALUES = [
    (one_row([4, 1, 4, 6, 7], [2, -2, 1, 2, -7], 2), {-4: 2, -3: 2, -1: 1, 1: 3, 2: 4, 3: 7}),
    (SIX_COLUMNS, {-10: 15, -3: 5, 4: 4, 5.5: 4.5, 7: 6, 10: 8, 11.5: 9.5}),
    (
        one_row([3, 3.5, 3, 6, 7], [6, 5, -4, 2, -7], 3),
        {-9: 7, -8: 6, -7.75: 6.75, -4: 3, 0: 0, 2: 6, 2.125: 6.375, 3: 5.5, 5: 3.5, 6: 3, 8: 9}
        | {10: 7},
    ),
    (
        one_row([1, -3 / 4, 3 / 4, 5 / 2], [5 / 4, -1, 1 / 2, 1 / 3], 2),
        {-0.75: -0.5, -0.25: 0, -0.001: 0.3735, 0: 0, 0.249: 0.3735, 0.25: 0.25},
    ),
    (one_row([-2, 6, -7], [1, -2, 7], 1), {1: -2}),
]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("warm_start", WARM_STARTS)
@pytest.mark.parametrize(("model", "values"), THESIS_VALUES)
def test_the_thesis_value_functions_come_out(model, values, warm_start, engine):
    solver = Solver(model, warm_start=warm_start, lp_engine=engine)
    for b, value in values.items():
        assert solver.solve([b]).objective == near(value)
        assert solver.dual_function()([b]) == near(value)
        assert solver.primal_function()([b]) == near(value)


def test_one_tree_is_exact_at_all_four_of_its_right_hand_sides():
    solver = Solver(SIX_COLUMNS, warm_start="tree")
    points, values = np.array([[5.5], [11.5], [4], [10]]), [4.5, 9.5, 4, 8]
    solver.solve_many(points)
    dual = solver.dual_function()
    assert dual(points) == near(values)
    assert [leaves_value(dual, b) for b in points] == near(values)


def test_a_dual_function_is_a_snapshot():
    solver = Solver(SIX_COLUMNS, warm_start="tree")
    solver.solve([5.5])
    dual = solver.dual_function()
    solver.solve([-10])
    assert dual([-10]) < 14 and solver.dual_function()([-10]) == near(15)
    with pytest.raises(ValueError, match="read-only"):
        dual.leaves[0].slopes[0] = 1


def test_before_any_solve_the_functions_promise_nothing():
    solver = Solver(SIX_COLUMNS)
    assert (solver.dual_function()([1]), solver.primal_function()([1])) == (-INF, INF)
    assert leaves_value(solver.dual_function(), np.ones(1)) == -INF


@pytest.mark.parametrize("warm_start", WARM_STARTS)
class TestEdges:
    def test_a_model_with_no_rows(self, warm_start):
        model = Model([1, -2], integrality=[1, 1], bounds=(-1.5, 3.5), offset=1)
        solver = Solver(model, warm_start=warm_start)
        assert solver.solve().objective == solver.dual_function()([]) == -6

    def test_a_model_with_no_columns(self, warm_start):
        solver = Solver(Model([], constraints=(np.empty((1, 0)), 0, 1)), warm_start=warm_start)
        assert [solver.solve([b]).status for b in (1, 2)] == ["optimal", "infeasible"]

    def test_an_improving_ray_without_an_integer_point_is_infeasible(self, warm_start):
        model = Model([0, -1], constraints=([[2, 0]], 1, 1), integrality=[1, 0])
        solver = Solver(model, warm_start=warm_start)
        infeasible, unbounded = solver.solve(), solver.solve([2])
        assert (infeasible.status, infeasible.objective, infeasible.bound) == (
            "infeasible",
            INF,
            INF,
        )
        assert (unbounded.status, unbounded.objective, unbounded.bound) == ("unbounded", -INF, -INF)
        assert solver.solve(c=[1, 1]).objective == 1

    @pytest.mark.parametrize(("a", "b"), [([2, -2, 0], 1), ([0.6, -0.9, 0], 0.4), ([4, -6, 1], 1)])
    def test_divisibility_ends_what_branching_never_would(self, warm_start, a, b):
        bounds = ([-INF, -INF, 0], [INF, INF, 0.5])
        model = Model([0, 0, 0], constraints=([a], b, b), integrality=[1, 1, 0], bounds=bounds)
        solver = Solver(model, warm_start=warm_start)
        assert solver.solve(node_limit=100_000).status == "infeasible"
        for _ in range(2):
            with pytest.warns(RuntimeWarning, match="valid but not exact"):
                assert solver.dual_function()([0]) <= 0

    def test_crossed_bounds_are_infeasible_until_uncrossed(self, warm_start):
        solver = Solver(SIX_COLUMNS, warm_start=warm_start)
        assert solver.solve([4], bounds=(0.2, 0.8)).status == "infeasible"
        assert solver.dual_function()([7]) == INF
        assert solver.solve(bounds=(0, INF)).objective == near(4)

    def test_a_big_m_row_does_not_leak(self, warm_start):
        model = Model(
            [-1, 1000], constraints=([[1, -1e9]], -INF, 0), integrality=[0, 1], bounds=(0, [100, 1])
        )
        assert Solver(model, warm_start=warm_start).solve().objective == near(0)

    def test_the_gap_counts_the_constant(self, warm_start):
        model = Model([-10, -6], constraints=([[5, 4]], -INF, 8), integrality=1, offset=12.5)
        solution = Solver(model, warm_start=warm_start).solve(gap=0.4)
        assert solution.objective - solution.bound <= 0.4 * abs(solution.objective)
        assert solution.objective == 0.5


def test_miplib_instances_reach_their_published_optima(instances, reference):
    from pybenders import read_mps

    for path in sorted((instances / "miplib").glob("*.mps")):
        solution = Solver(read_mps(path)).solve()
        assert solution.status == "optimal"
        assert solution.objective == pytest.approx(reference[f"miplib/{path.stem}"][0], rel=1e-9)


def test_a_proof_that_follows_a_ray_is_given_up_early():
    # The last column must be odd, but relaxed it is 0 all along a ray.
    solver = Solver(Model([0, 0, 1], constraints=([[2, -2, 1]], 1, 1), integrality=1))
    assert solver.solve().objective == 1
    with pytest.warns(RuntimeWarning, match="valid but not exact"):
        function = solver.dual_function()
    assert function([1]) <= 1 and len(function.leaves) < 100_000


@pytest.mark.parametrize("warm_start", WARM_STARTS)
def test_rounding_noise_in_a_right_hand_side_does_not_cross_a_jump(warm_start):
    big_m = Model([29, 19], constraints=([[-1e4, 2]], -INF, 0), integrality=[1, 0], bounds=(0, 1))
    cover = Model([3.5, 11], constraints=([[-1.5, 1]], 0, INF), integrality=1, bounds=(0, [1, INF]))
    assert Solver(big_m, warm_start=warm_start).solve([-4e-16]).objective == near(0)
    assert Solver(cover, warm_start=warm_start).solve([1.8e-15]).objective == near(0)
