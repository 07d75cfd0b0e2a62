"""Draw the pictures of docs/value-functions.md: `python value_function_pictures.py [FOLDER]`."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from bbcore import Model, Solver
from pybenders import value_function

DPI = 80


def one_row(cost, row, integers):
    """Minimise `cost @ x` subject to `row @ x = b`, with the first few variables integer."""
    kinds = np.arange(len(cost)) < integers
    return Model(cost, constraints=([row], 0, 0), integrality=kinds, row_names=["b"])


def tightening(model):
    """One tree's dual function after each of four solves."""
    V, solver = value_function(model, 3, 13), Solver(model, warm_start="tree")
    grid, solved = np.linspace(3, 13, 1001), []
    figure = Figure(figsize=(8.5, 6.2), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True, sharey=True)
    for axes, b in zip(panels.flat, [5.5, 11.5, 4, 10], strict=True):
        solver.solve([b])
        solved.append(b)
        F = solver.dual_function()
        axes.fill_between(grid, F(grid[:, None]), V(grid), color="#f0c419", lw=0)
        axes.plot(grid, F(grid[:, None]), color="#0072b2", lw=1.2, label="dual function")
        axes.plot(grid, V(grid), color="#1a1a1a", lw=1.2, label="value function")
        axes.plot(solved, [V(b) for b in solved], "o", color="#d55e00", label="solved here")
        axes.set(title=f"After solving at b = {b:g}", xlabel="b", ylabel="optimal value")
        axes.label_outer()
    figure.legend(handles=axes.lines, loc="outside lower center", ncols=3, frameon=False)
    return figure, solver


def refined(model, solver):
    """Go on solving where the dual function is furthest below the value function."""
    V, grid = value_function(model, -10, 10), np.linspace(-10, 10, 4001)
    solves = 0
    while (shortfall := V(grid) - solver.dual_function()(grid[:, None])).max() > 1e-6:
        solver.solve([grid[shortfall.argmax()]])
        solves += 1
    figure = V.plot(dual=solver.dual_function())
    figure.suptitle(f"After {solves} more solves the dual function is the value function")
    return figure


def pictures():
    sawtooth = value_function(one_row([3, 3.5, 3, 6, 7], [6, 5, -4, 2, -7], 3), -13, 13)
    yield "one-row", sawtooth.plot()
    yield "gap", sawtooth.plot_gap()

    jumping = one_row([1, -0.75, 0.75, 2.5], [1.25, -1, 0.5, 1 / 3], 2)
    yield "jumps", value_function(jumping, -0.9, 0.9).plot()

    packing = Model(
        [16, 19, 23, 28, -12, -9],
        constraints=([[2, 3, 4, 5, -1, 0], [6, 1, 3, 2, 0, -1]], -np.inf, 0),
        integrality=[1, 1, 1, 1, 0, 0],
        bounds=(0, [1, 1, 1, 1, np.inf, np.inf]),
        maximize=True,
        row_names=["weight", "volume"],
    )
    yield "two-rows", value_function(packing, 0, [15, 13]).plot()

    model = one_row([6, 4, 3, 4, 5, 7], [2, 5, -2, -2, 5, 5], 3)
    figure, solver = tightening(model)
    yield "tightening", figure
    yield "refined", refined(model, solver)


def main():
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
    folder.mkdir(parents=True, exist_ok=True)
    for name, figure in pictures():
        path = folder / f"value-function-{name}.png"
        figure.savefig(path, dpi=DPI)
        print(path)


if __name__ == "__main__":
    main()
