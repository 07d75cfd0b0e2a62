"""A value function over one row: its stretches, jumps, minimal points and stability regions."""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from bbcore._arrays import Floats
from pybenders._model.errors import InputError
from pybenders._plots.canvas import BLUE, GREEN, GREY, INK, ORANGE, PLAIN, say_empty
from pybenders._plots.drawable import Stretch
from pybenders._plots.view import View

# A solver's function is drawn through this many samples.
SAMPLES = 2_001
# A difference is drawn as a jump if it is this large, relative to the values.
JUMP = 1e-7
# A region has room for its number if it is this wide, relative to the axis.
LABELLED_WIDTH = 0.03
# With more dots than this, they are drawn small.
FEW_DOTS = 50


def draw_curve(axes: Any, view: View, dual: Any = None, primal: Any = None) -> None:
    """Draw the function of a view with one row on `axes`."""
    start, end = view.ends(view.rows[0])
    pieces = view.function._stretches(view.through, view.rows[0])
    _draw_regions(axes, pieces, end - start)
    _draw_function(axes, view, pieces)
    has_values = any(np.isfinite(line.get_ydata()).any() for line in axes.lines)
    for function, name, colour in ((dual, "dual", BLUE), (primal, "primal", GREEN)):
        if function is not None:
            # Wide, pale and underneath, so that it still shows where it equals the function.
            band = {"color": colour, "linewidth": 5, "alpha": 0.4, "zorder": 1}
            axes.plot(*_sampled(function, name, view, pieces), label=f"{name} function", **band)
    if not has_values:
        say_empty(
            axes, "unbounded wherever feasible" if view.function._is_unbounded else "no solution"
        )
    if start < end:
        axes.set_xlim(start - 0.01 * (end - start), end + 0.01 * (end - start))
    axes.set_xlabel(view.name(view.rows[0]), **PLAIN)
    axes.set_ylabel("optimal value")


def _draw_regions(axes: Any, pieces: Sequence[Stretch], width: float) -> None:
    """Shade every other stability region, hatch what is infeasible, and number what is wide."""
    from matplotlib.collections import PolyCollection

    shaded, infeasible = [], []
    for place, (region, members) in enumerate(groupby(pieces, lambda piece: piece.region)):
        run = list(members)
        start, end = run[0].start, run[-1].end
        band = [(start, 0), (end, 0), (end, 1), (start, 1)]
        if region < 0:
            infeasible.append(band)
        elif place % 2 == 0 or (infeasible and infeasible[-1][1][0] == start):
            shaded.append(band)
        if region >= 0 and end - start >= LABELLED_WIDTH * width:
            font = {"ha": "center", "va": "bottom", "fontsize": 8, "color": "#555555"}
            axes.text((start + end) / 2, 1, region, transform=axes.get_xaxis_transform(), **font)
    for bands, style in (
        (shaded, {"facecolor": "#e8f0f7", "label": "stability regions"}),
        (
            infeasible,
            {"facecolor": "none", "edgecolor": "#d0d0d0", "hatch": "///", "label": "no solution"},
        ),
    ):
        if bands:
            collection = PolyCollection(bands, linewidth=0, zorder=0, **style)
            collection.set_transform(axes.get_xaxis_transform())
            axes.add_collection(collection, autolim=False)


def _draw_function(axes: Any, view: View, pieces: Sequence[Stretch]) -> None:
    """Lines, with a full dot where a jump's value is taken and a hollow one where it is not."""
    ends = np.array([(piece.start, piece.end) for piece in pieces]).reshape(-1, 2)
    costs = np.array([(piece.at(piece.start), piece.at(piece.end)) for piece in pieces])
    limits = _finite(view.function._in_own_sense(costs.reshape(-1, 2)))
    values = _finite(view.evaluate(ends.reshape(-1, 1))[0]).reshape(-1, 2)
    breaks = np.full((len(ends), 1), np.nan)
    line = np.hstack([ends, breaks]).ravel(), np.hstack([limits, breaks]).ravel()
    label = "value function" if view.function.gap == 0 else "bound"
    axes.plot(*line, color=INK, linewidth=1.6, solid_capstyle="round", label=label)

    # Within reach of a steep neighbour a value may be a little off its limit without any jump.
    steepest = max((abs(piece.slope) for piece in pieces), default=0.0)
    give = JUMP + 3 * steepest * view.function._program.escapes[view.rows[0]]
    is_taken = np.isfinite(values) & ~np.isclose(values, limits, rtol=JUMP, atol=give)
    is_left = is_taken & np.isfinite(limits)
    size = 5 if is_taken.sum() <= FEW_DOTS else 2.5
    dot = {"linestyle": "", "marker": "o", "markersize": size, "color": INK, "zorder": 4}
    if is_left.any():
        axes.vlines(ends[is_left], values[is_left], limits[is_left], GREY, ":", linewidth=1)
        axes.plot(ends[is_left], limits[is_left], markerfacecolor="white", label="jump", **dot)
    axes.plot(ends[is_taken], values[is_taken], **dot)
    if not pieces:
        position = view.through[None, view.rows]
        axes.plot(position[0], _finite(view.evaluate(position)[0]), **dot)

    positions, heights = view.minimal_points()
    if np.isfinite(heights).any():
        size = 6 if heights.size <= FEW_DOTS else 3
        dot |= {"marker": "D", "markersize": size, "color": ORANGE, "zorder": 5}
        axes.plot(positions[:, 0], heights, label="minimal point", **dot)


def _sampled(
    function: Callable[[Floats], Floats], name: str, view: View, pieces: Sequence[Stretch]
) -> tuple[Floats, Floats]:
    """A solver's function on a fine grid, and at the value function's own breaks."""
    if not callable(function):
        raise InputError(f"{name} must be a solver's {name}_function(), not {function!r}")
    grid = np.linspace(*view.ends(view.rows[0]), SAMPLES)
    positions = np.union1d(grid, [piece.start for piece in pieces])
    try:
        values = np.reshape(function(view.rhs(positions[:, None])), positions.size)
    except ValueError as error:
        raise InputError(f"{name} is not a function of this model's rows: {error}") from None
    return positions, _finite(values)


def _finite(values: Floats) -> Floats:
    """`values` with NaN, which breaks a line, for what is infinite."""
    return np.where(np.isfinite(values), values, np.nan)
