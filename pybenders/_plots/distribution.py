"""The distribution of a decision's cost over the scenarios."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bbcore._arrays import Floats
from pybenders._model.risk import CVaR, blended_cost
from pybenders._plots.canvas import BLUE, INK, ORANGE, new_axes, say_empty

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Up to this many different costs each get a bar of their own. More are gathered in as many bins.
MOST_BARS = 40


def plot_costs(
    costs: Floats,
    probability: Floats,
    label: str,
    *,
    risk: CVaR | None = None,
    maximize: bool = False,
) -> "Figure":
    """Bars of probability over `costs`, with lines at their mean and at the CVaR of `risk`."""
    axes = new_axes()
    axes.set(xlabel=label, ylabel="probability", title=_title(costs, maximize))
    is_drawn = np.isfinite(costs) & (probability > 0)
    if not is_drawn.any():
        say_empty(axes, "no possible scenario has a finite cost")
        return axes.figure
    shares = probability / probability.sum()
    _draw_bars(axes, costs[is_drawn], shares[is_drawn])
    sign = -1.0 if maximize else 1.0
    lines: list[tuple[str, CVaR | None, str]] = [("mean", None, INK)]
    if risk is not None:
        lines.append(
            (f"CVaR, the mean of the worst {100 * (1 - risk.level):.4g}%", CVaR(risk.level), ORANGE)
        )
    for name, measure, colour in lines:
        value = sign * blended_cost(measure, shares, sign * costs)
        if np.isfinite(value):
            axes.axvline(value, color=colour, linestyle="--", label=f"{name}: {value:.6g}")
    if axes.lines:
        axes.figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return axes.figure


def _draw_bars(axes: Any, costs: Floats, shares: Floats) -> None:
    width = float(np.ptp(costs)) / MOST_BARS
    if width <= 1e-9 * np.abs(costs).max():  # one cost, but for rounding
        costs, width = np.full(costs.size, costs[0]), max(abs(costs[0]), 1.0) / MOST_BARS
        axes.set_xlim(costs[0] - 10 * width, costs[0] + 10 * width)
    places, which = np.unique(costs, return_inverse=True)
    if places.size <= MOST_BARS and np.diff(places).min(initial=width) >= width:
        heights = np.bincount(which, shares)
    else:
        heights, edges = np.histogram(costs, MOST_BARS, weights=shares)
        places = (edges[:-1] + edges[1:]) / 2
    axes.bar(places, heights, 0.92 * width, color=BLUE)
    axes.grid(axis="y", alpha=0.3)
    axes.set_axisbelow(True)


def _title(costs: Floats, maximize: bool) -> str:
    worst = -np.inf if maximize else np.inf
    counts = {"infeasible": (costs == worst).sum(), "unbounded": (costs == -worst).sum()}
    missing = " and ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)
    title = f"Distribution over {costs.size:,} scenario{'' if costs.size == 1 else 's'}"
    return f"{title} ({missing} not shown)" if missing else title
