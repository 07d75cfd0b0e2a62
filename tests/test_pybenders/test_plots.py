"""What the pictures hold."""

import sys

import numpy as np
import pytest

import bbcore
from bbcore import Model
from pybenders import (
    CVaR,
    InputError,
    Problem,
    Result,
    Scenarios,
    Status,
    evaluate,
    solve,
    value_function,
)
from pybenders._plots import picture_format, plot_bounds, save_figure
from pybenders._run.result import Progress
from tests.seeds import seeds
from tests.test_pybenders.test_value_function.models import (
    INF,
    JUMPING,
    SAWTOOTH,
    SERVER_LOCATION,
    SIX_COLUMNS,
    knapsack,
    one_row,
    random_case,
)
from tests.test_pybenders.thesis_examples import EXAMPLES

pytest.importorskip("matplotlib")
pytestmark = pytest.mark.filterwarnings("error")


def line(figure, label):
    (found,) = (line for axes in figure.axes for line in axes.lines if line.get_label() == label)
    return found.get_xydata()


@pytest.mark.parametrize("seed", seeds(15))
def test_the_curve_is_the_function_wherever_that_is_finite(seed):
    model, lower, upper = random_case(seed, rows=1)
    V = value_function(model, lower, upper)
    stretches = line(V.plot(), "value function").reshape(-1, 3, 2)[:, :2]
    for b in np.random.default_rng(seed).uniform(lower, upper, 200 * int(lower[0] < upper[0])):
        drawn = [np.interp(b, *ends.T) for ends in stretches if ends[0, 0] < b < ends[1, 0]]
        assert np.nan_to_num(drawn[0], nan=INF) == pytest.approx(V(b) if np.isfinite(V(b)) else INF)


def test_minimal_points_and_regions_are_marked():
    figure = value_function(SAWTOOTH, -7, 7).plot()
    assert line(figure, "minimal point").tolist() == [[-4, 3], [0, 0], [5, 3.5], [6, 3]]
    assert [text.get_text() for text in figure.axes[0].texts] == ["0", "1", "2", "3"]


def test_a_jump_has_a_hollow_dot_at_the_value_not_taken():
    figure = value_function(JUMPING, -0.2, 0.3).plot()
    assert line(figure, "jump") == pytest.approx(np.array([[0, 0.375], [0.25, 0.375]]))


def test_a_solvers_functions_are_laid_over_the_curve():
    solver = bbcore.Solver(SIX_COLUMNS, warm_start="tree")
    solver.solve([5.5])
    V = value_function(SIX_COLUMNS, -10, 10)
    figure = V.plot(dual=solver.dual_function(), primal=solver.primal_function())
    (b, below), (_, above) = line(figure, "dual function").T, line(figure, "primal function").T
    assert (below <= V(b) + 1e-6).all() and (above >= V(b) - 1e-6).all()
    assert np.interp(5.5, b, below) == pytest.approx(4.5, abs=0.02)


def test_two_rows_give_maps_with_the_first_row_across():
    V = value_function(knapsack(5, 2), 0, [50, 20])
    values = V.plot().axes[0].images[0].get_array()
    low, high = 80.5 / len(values), 320.5 / len(values)
    assert values[80, 320] == V([50 * high, 20 * low]) != V([50 * low, 20 * high])


def test_more_rows_give_a_slice_that_says_where_it_is():
    V = value_function(SERVER_LOCATION, 0, [30, 30, 1, 1, 1])
    assert np.isfinite(V.plot().axes[0].images[0].get_array()).all()
    figure = V.plot(rows=1, at=[0, 0, 1, 1, 0])
    assert figure.get_suptitle().endswith("row 0 = 0, row 2 = 1, row 3 = 1, row 4 = 0")
    assert line(figure, "value function")[0] == pytest.approx([0, 1111])


@pytest.mark.parametrize("rows", [1, 2, 3])
def test_names_stay_text(tmp_path, rows):
    from matplotlib import rc_context

    names = ["$x$", r"$\notacommand{$", "$a_b$\x1b"][:rows]
    model = Model([-1], constraints=(np.ones((rows, 1)), -INF, 0), integrality=1, row_names=names)
    with rc_context({"svg.fonttype": "none"}):
        save_figure(value_function(model, 0, 2).plot(), tmp_path / "names.svg")
    text = (tmp_path / "names.svg").read_text()
    assert all(name.replace("\x1b", r"\x1b") in text for name in names)


@pytest.mark.parametrize(
    ("model", "lower", "upper", "options", "title"),
    [
        (one_row([1], [7], 1, bounds=(1, 2)), 0, 5, {}, "Value function"),
        (one_row([-1, 0], [2, -2], 2), 0, 3, {}, "Value function"),
        (SAWTOOTH, 3, 3, {}, "Value function"),
        (SAWTOOTH, -9, 9, {"tolerance": 4}, "Bound on the value function (gap"),
        (knapsack(3, 2), -2, -1, {}, "Value function"),
        (knapsack(3, 2), 0, 9, {"time_limit": 0}, "Bound on the value function (no gap proven)"),
    ],
)
def test_empty_and_unfinished_functions_can_be_drawn(tmp_path, model, lower, upper, options, title):
    V = value_function(model, lower, upper, **options)
    assert V.plot().get_suptitle().startswith(title)
    for figure in (V.plot(), V.plot_gap()):
        save_figure(figure, tmp_path / "picture.png")
        assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"rows": "nowhere"}, "no row 'nowhere'"),
        ({"rows": [0, 0]}, "two different"),
        ({"rows": 2}, "row 2 is fixed"),
        ({"at": [0, 99, 9]}, "at is outside the box"),
        ({"dual": len}, "one row"),
        ({"rows": 0, "primal": 3}, "primal must be"),
    ],
)
def test_a_bad_argument_of_plot_is_named(arguments, words):
    with pytest.raises(InputError, match=words):
        value_function(knapsack(3, 3), [0, 0, 9], 9).plot(**arguments)


def test_the_gap_is_drawn_by_iteration():
    V = value_function(SAWTOOTH, -13, 13)
    assert V.plot_gap().axes[0].lines[0].get_ydata().tolist() == V.history


def test_a_results_bounds_are_drawn_over_time():
    history = [Progress(1, 1, INF, -9, INF), Progress(2, 2, 5, 1, 0.8), Progress(3, 3, 4, 2, 0.5)]
    result = Result(Status.TIME_LIMIT, 4, 2, 0.5, np.zeros(1), "benders", 4, 3, history)
    figure = plot_bounds(result)
    assert line(figure, "bound").tolist() == [[1, -9], [2, 1], [3, 2], [4, 2]]
    assert line(figure, "best solution")[1:].tolist() == [[2, 5], [3, 4], [4, 4]]
    assert figure.axes[0].get_title() == "benders: time_limit, gap 50%"


def test_a_result_without_numbers_is_drawn_with_a_note(tmp_path):
    figure = plot_bounds(solve(EXAMPLES["binary_first"][0], method="value-function", time_limit=0))
    save_figure(figure, tmp_path / "bounds.pdf")
    assert figure.axes[0].texts[0].get_text() == "no finite objective or bound"


def test_an_unknown_ending_writes_nothing(tmp_path):
    with pytest.raises(InputError, match=r"\.png"):
        save_figure(value_function(SAWTOOTH, 0, 1).plot(), tmp_path / "picture.txt")
    assert not list(tmp_path.iterdir())


def test_without_matplotlib_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    for draw in (lambda: picture_format("a.png"), value_function(SAWTOOTH, 0, 1).plot):
        with pytest.raises(ImportError, match=r"pybenders\[plot\]"):
            draw()


def evaluation_of(demands, chances=None, sign=1, risk=None):
    """Two units now at 1, and up to 100 later at 3."""
    late = Model([3 * sign], constraints=([[1]], 0, np.inf), bounds=(0, 100), maximize=sign < 0)
    problem = Problem(
        Model([sign], maximize=sign < 0), late, [[1]], Scenarios(chances, rhs=demands)
    )
    return evaluate(problem, [2], risk=risk)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_distribution_of_cost_has_each_cost_its_mean_and_its_tail(sign):
    evaluation = evaluation_of([1, 2, 4, 12], [0.3, 0.3, 0.3, 0.1], sign, CVaR(0.8, 0.5))
    (axes,) = evaluation.plot().axes
    bars = sorted((sign * bar.get_center()[0], bar.get_height()) for bar in axes.patches)
    np.testing.assert_allclose(bars, [(2, 0.6), (8, 0.3), (32, 0.1)])
    assert [sign * line.get_xdata()[0] for line in axes.lines] == pytest.approx([6.8, 20])


@pytest.mark.parametrize(
    ("demands", "drawn", "title"),
    [
        (np.linspace(0, 50, 999), 1, "999 scenarios"),
        ([3], 1, "1 scenario"),
        ([3, 500], 0.5, "(1 infeasible not shown)"),
        ([500], 0, "(1 infeasible not shown)"),
    ],
)
def test_any_distribution_of_cost_can_be_drawn(demands, drawn, title):
    figure = evaluation_of(demands).plot()
    figure.canvas.draw()
    assert sum(bar.get_height() for bar in figure.axes[0].patches) == pytest.approx(drawn)
    assert figure.axes[0].get_title().endswith(title)
