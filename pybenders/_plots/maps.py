"""A value function over two rows: a map of its values beside a map of its stability regions."""

from typing import Any

import numpy as np

from bbcore._arrays import Floats, Ints
from pybenders._plots.canvas import INK, ORANGE, PLAIN
from pybenders._plots.view import View, is_discrete

PIXELS = 400
# A line of feasible right-hand sides is drawn this many pixels to either side, to be seen at all.
HALF_LINE = 4
# A region has room for its number if it fills this share of the map.
LABELLED_SHARE = 0.004
FEW_DOTS = 100


def draw_maps(figure: Any, view: View) -> None:
    """Draw the function of a view with two rows on `figure`."""
    from matplotlib.patches import Patch

    across, up = (_samples(view, row) for row in view.rows)
    values, regions = view.evaluate(np.stack(np.meshgrid(across, up), axis=-1).reshape(-1, 2))
    values, regions = values.reshape(PIXELS, PIXELS), regions.reshape(PIXELS, PIXELS)
    extent = (*view.ends(view.rows[0]), *view.ends(view.rows[1]))
    image = {"extent": extent, "origin": "lower", "aspect": "auto", "interpolation": "nearest"}
    left, right = figure.subplots(1, 2, sharex=True, sharey=True, gridspec_kw={"wspace": 0.06})
    shading = left.imshow(np.ma.masked_invalid(values), cmap="viridis", **image)
    if np.isfinite(values).any():
        figure.colorbar(shading, ax=left)
    right.imshow(_region_colours(regions), **image | {"interpolation": "antialiased"})
    positions = view.minimal_points()[0]
    _number_regions(right, regions, extent, positions)

    handles = []
    if len(positions):
        size = 5 if len(positions) <= FEW_DOTS else 2
        dot = {"color": ORANGE, "markeredgecolor": INK, "markeredgewidth": 0.4, "markersize": size}
        handles += right.plot(*positions.T, "D", label="minimal point", clip_on=False, **dot)
    hatching = {"facecolor": "white", "edgecolor": "#d0d0d0", "hatch": "///"}
    if (regions < 0).any():
        handles.append(Patch(label="no solution", **hatching))
    for axes, title in ((left, "Optimal value"), (right, "Stability regions")):
        axes.patch.set(**hatching)
        axes.set_title(title, fontsize="medium")
        axes.set_xlabel(view.name(view.rows[0]), **PLAIN)
    left.set(xlim=extent[:2], ylim=extent[2:])
    left.set_ylabel(view.name(view.rows[1]), **PLAIN)
    if handles:
        figure.legend(handles=handles, loc="outside lower center", ncols=2, frameon=False)


def _samples(view: View, row: int) -> Floats:
    """The right-hand side that each pixel along one axis stands for."""
    start, end = view.ends(row)
    pixel = (end - start) / PIXELS
    samples = start + pixel * (np.arange(PIXELS) + 0.5)
    if is_discrete(view.function)[row] and len(view.function.points):
        used = np.unique(view.function.minimal_rhs[:, row])
        nearest = used[np.abs(samples[:, None] - used).argmin(axis=1)]
        samples = np.where(np.abs(nearest - samples) <= HALF_LINE * pixel, nearest, samples)
    return samples


def _region_colours(regions: Ints) -> Floats:
    """Pale colours with darker borders, and nothing where there is no region."""
    from matplotlib import colormaps

    colours = colormaps["Set3"](regions * 5 % 12)
    is_border = np.zeros(regions.shape, bool)
    is_border[1:] |= regions[1:] != regions[:-1]
    is_border[:, 1:] |= regions[:, 1:] != regions[:, :-1]
    colours[regions < 0] = 0.0
    colours[is_border] = (0.35, 0.35, 0.35, 1.0)
    return colours


def _number_regions(axes: Any, regions: Ints, extent: tuple[float, ...], dots: Floats) -> None:
    """Write each large region's number where it is furthest from borders and from `dots`."""
    from scipy.ndimage import distance_transform_edt

    is_inner = np.zeros(regions.shape, bool)
    middle = regions[1:-1, 1:-1]
    neighbours = (regions[2:, 1:-1], regions[:-2, 1:-1], regions[1:-1, 2:], regions[1:-1, :-2])
    is_inner[1:-1, 1:-1] = np.all([middle == neighbour for neighbour in neighbours], axis=0)
    pixels = (dots - extent[::2]) / np.subtract(extent[1::2], extent[::2]) * (PIXELS - 1)
    is_inner[tuple(pixels.astype(int).T[::-1])] = False
    depth = distance_transform_edt(is_inner)
    numbers, areas = np.unique(regions[regions >= 0], return_counts=True)
    for region in numbers[areas >= LABELLED_SHARE * regions.size]:
        own = np.where(regions == region, depth, -1.0)
        deepest = np.argwhere(own == own.max())
        up, across = (deepest[len(deepest) // 2] + 0.5) / PIXELS
        place = np.interp(across, (0, 1), extent[:2]), np.interp(up, (0, 1), extent[2:])
        axes.text(*place, region, ha="center", va="center", fontsize=7, color=INK)
