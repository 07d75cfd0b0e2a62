"""A description along one line of right-hand sides, as exact linear stretches."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from bbcore._arrays import Floats
from pybenders._run.tolerances import REACH, SUM_NOISE
from pybenders._value_function.description.parts import IntegerPart, IntegerParts


@dataclass(frozen=True)
class Stretch:
    """Between `start` and `end`, both left out, the cost is `slope * b + intercept`."""

    start: float
    end: float
    region: int  # -1 where infeasible, and then the intercept is infinite
    slope: float
    intercept: float

    def at(self, position: float) -> float:
        return self.slope * position + self.intercept


def along(parts: IntegerParts, through: Floats, axis: int) -> IntegerParts:
    """`parts` as functions of the one coordinate `axis`, with the others as in `through`."""
    origin = np.where(np.arange(through.size) == axis, 0.0, through)
    return IntegerParts(
        1,
        (
            IntegerPart(
                part.point,
                part.slopes[:, [axis]],
                part.intercepts + part.slopes @ origin,
                part.rays[:, [axis]],
                part.limits - part.rays @ origin,
                part.cells,
            )
            for part in parts.listed
        ),
    )


def stretches(line: IntegerParts, start: float, end: float, escape: float) -> list[Stretch]:
    """The minimum of one-dimensional parts from `start` to `end`, split at every jump and kink."""
    breaks = np.concatenate([[start, end], *(_breaks(part) for part in line.listed)])
    breaks = np.unique(np.clip(breaks, start, end))
    found: list[Stretch] = []
    for left, right in pairwise(breaks.tolist()):
        if right - left <= 3 * escape and breaks.size > 2:
            continue
        for stretch in _envelope(line, left, right):
            if found and _continues(found[-1], stretch, line):
                stretch = replace(stretch, start=found.pop().start)
            found.append(stretch)
    return found


def _breaks(part: IntegerPart) -> Floats:
    """The ends of a part's domain, and its kinks."""
    rays = part.rays[:, 0]
    hull: list[tuple[float, float]] = []
    kinks: list[float] = []
    for slope, intercept in sorted(zip(part.slopes[:, 0], part.intercepts, strict=True)):
        while hull:
            rise = slope - hull[-1][0]
            kink = (hull[-1][1] - intercept) / rise if rise > 0 else -np.inf
            if kink > kinks[-1]:
                break
            del hull[-1], kinks[-1]
        kinks.append(kink if hull else -np.inf)
        hull.append((slope, intercept))
    return np.concatenate([part.limits[rays != 0] / rays[rays != 0], kinks[1:]])


def _envelope(line: IntegerParts, start: float, end: float) -> list[Stretch]:
    """The lowest of the parts over an interval in which each is one line, or infeasible."""
    middle = np.array([(start + end) / 2])
    alive = np.flatnonzero(line.costs(middle[None], REACH)[:, 0] < np.inf)
    if not alive.size:
        return [Stretch(start, end, -1, 0.0, np.inf)]
    slopes, intercepts = line.pieces_at(middle, alive)
    slopes = slopes[:, 0]
    found, position = [], start
    lowest = int(np.argmin(slopes * start + intercepts))
    while True:
        flatter = np.flatnonzero(slopes < slopes[lowest] - SUM_NOISE * abs(slopes[lowest]))
        meets = (intercepts[flatter] - intercepts[lowest]) / (slopes[lowest] - slopes[flatter])
        stop = float(np.clip(meets.min(initial=end), position, end))
        if stop - position > SUM_NOISE * (end - start):
            found.append(Stretch(position, stop, alive[lowest], slopes[lowest], intercepts[lowest]))
        if stop == end:
            return found
        position, lowest = stop, flatter[meets.argmin()]


def _continues(before: Stretch, after: Stretch, line: IntegerParts) -> bool:
    """Whether two neighbours are one stretch, with no cheaper lone point between them."""
    if (before.region, before.slope) != (after.region, after.slope):
        return False
    between = line.costs(np.array([[after.start]]), REACH).min(initial=np.inf)
    return bool(np.isclose(between, after.at(after.start), rtol=SUM_NOISE, atol=SUM_NOISE))
