"""Pictures of progress: a construction's gap, and a two-stage solve's bounds."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bbcore._arrays import Floats
from pybenders._plots.canvas import BLUE, GREY, ORANGE, new_axes, say_empty

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pybenders._run.result import Result

# Markers on more points than this would hide the line.
MOST_MARKERS = 60
# A first bound this many times further from the end than the median one is left off the picture.
OUTLIER = 20


def plot_gap(history: Sequence[float]) -> "Figure":
    """A value function's proven gap after each iteration."""
    axes = new_axes()
    gaps = np.array(history, dtype=float)
    iterations = np.arange(1, gaps.size + 1)
    marker = "o" if gaps.size <= MOST_MARKERS else ""
    axes.plot(iterations, gaps, color=BLUE, marker=marker, markersize=4, clip_on=False)
    if uncovered := int(np.isinf(gaps).sum()):
        label = "some feasible right-hand sides may be uncovered"
        axes.axvspan(0.5, uncovered + 0.5, color=GREY, alpha=0.25, linewidth=0, label=label)
        axes.figure.legend(loc="outside lower center", frameon=False)
    axes.set(xlabel="iteration", ylabel="proven gap", title="Gap by iteration")
    axes.set_xlim(0.5, gaps.size + 0.5)
    axes.set_ylim(0, 1.05 * gaps[np.isfinite(gaps)].max(initial=0.0) or 1.0)
    axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    axes.grid(axis="y", alpha=0.3)
    if uncovered == gaps.size:
        say_empty(axes, "no finite gap was proven")
    return axes.figure


def plot_bounds(result: "Result") -> "Figure":
    """The best solution's cost and the proven bound, over the time of a two-stage solve."""
    axes = new_axes()
    rows = [(entry.seconds, entry.objective, entry.bound) for entry in result.history]
    seconds, objective, bound = np.array(
        [*rows, (result.seconds, result.objective, result.bound)]
    ).T
    objective, bound = (np.where(np.isfinite(row), row, np.nan) for row in (objective, bound))
    for values, colour, label in ((objective, ORANGE, "best solution"), (bound, BLUE, "bound")):
        changes = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
        marked = changes[-1:] if np.isfinite(values[changes]).sum() > MOST_MARKERS else changes
        style = {"marker": "o", "markersize": 4, "markevery": marked.tolist()}
        axes.step(seconds, values, where="post", color=colour, label=label, **style)
    axes.fill_between(seconds, bound, objective, step="post", color=GREY, alpha=0.2, linewidth=0)
    gap = f", gap {100 * result.gap:.2g}%" if result.gap < 1 else ""
    axes.set(xlabel="seconds", ylabel="objective", title=f"{result.method}: {result.status}{gap}")
    axes.set_xlim(0, 1.03 * seconds[-1] or 1.0)
    axes.grid(axis="y", alpha=0.3)
    values = np.concatenate([objective, bound])
    if np.isnan(values).all():
        say_empty(axes, "no finite objective or bound")
    else:
        _leave_out_wild_starts(axes, values[np.isfinite(values)], np.fmin(objective, bound)[-1])
        axes.figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return axes.figure


def _leave_out_wild_starts(axes: Any, values: Floats, last: float) -> None:
    """Early bounds can be orders of magnitude off, and would flatten everything after them."""
    values = np.unique(values)
    distances = np.abs(values - last)
    near = values[distances <= OUTLIER * np.median(distances)]
    if 2 < near.size < values.size:
        margin = 0.08 * np.ptp(near)
        axes.set_ylim(near.min() - margin, near.max() + margin)
