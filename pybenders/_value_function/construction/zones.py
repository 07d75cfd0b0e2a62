"""Convex zones that together hold everything on or below a description's graph.

A point (b, t) is not above a part's graph if `b` escapes one of the part's rays, or if `b` is in a
piece's cell and `t` is at most that piece. A zone picks one such reason for each of some parts, so
it is a polyhedron. Splitting it on one more part gives a child for each of that part's reasons.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from bbcore._arrays import Floats
from pybenders._run.tolerances import ESCAPE
from pybenders._value_function.description.parts import IntegerPart
from pybenders._value_function.description.program import Program

# Normals that agree in this many bits are one normal, reached through different bases.
NORMAL_BITS = 42
SAME_SLOPE = 2.0**-NORMAL_BITS
CACHED_PIECES = 50_000
# The shares of a zone's width that are tried first, from its tight end, while it is uncovered.
TIGHT_SHARES = (0.0, 0.2)

# A normal's number, and the least and greatest that its product with (b, t) may be.
Slab = tuple[int, float, float]
Levels = dict[int, tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Zone:
    """The points (b, t) with `low <= normals[number] @ (b, t) <= high` for each of its levels."""

    levels: Levels
    integer_lower: Floats  # limits on the integer parts that are still worth trying here
    integer_upper: Floats
    split_on: tuple[bytes, ...] = ()  # parts that are of no use here, by their points, in order
    is_narrowed: bool = False  # whether the limits leave out any of the model's integer parts

    @property
    def integer_parts(self) -> float:
        """How many there are within the limits."""
        return math.prod((self.integer_upper - self.integer_lower + 1).tolist())

    def is_split_on(self, point: Floats) -> bool:
        return point.tobytes() in self.split_on

    def useless_point(self) -> Floats | None:
        """The latest point that the zone was split on and that its limits still allow."""
        for point in map(np.frombuffer, reversed(self.split_on)):
            if ((self.integer_lower <= point) & (point <= self.integer_upper)).all():
                return point
        return None


class Zones:
    """Makes zones, and numbers the normals that they share. The first are the box's axes."""

    def __init__(self, program: Program, check: Callable[[], None]) -> None:
        self._program, self._check = program, check
        self.normals: list[Floats] = []
        self._numbers: dict[bytes, int] = {}
        self._under: dict[tuple[IntegerPart, int], list[Slab]] = {}
        for axis in np.eye(program.varying.size, program.varying.size + 1):
            self._number(axis)

    def whole(self) -> Zone:
        """The zone that holds everything."""
        program = self._program
        ends = np.column_stack([program.box_lower, program.box_upper])[program.varying]
        return Zone(
            {axis: (low, high) for axis, (low, high) in enumerate(ends.tolist())},
            program.lower[program.integrality],
            program.upper[program.integrality],
        )

    def is_covered(self, zone: Zone) -> bool:
        """Whether some part is feasible throughout `zone`, so that `t` has a limit."""
        return any(self.normals[number][-1] for number in zone.levels)

    def tight_ends(self, zone: Zone) -> list[Zone]:
        """If no part covers `zone`: small pieces of it, where its one-sided rows are tightest.

        A part that is feasible there covers the most, so the gap becomes finite soonest.
        """
        program = self._program
        is_below, is_above = (
            np.isinf(side[program.varying]) for side in (program.below, program.above)
        )
        axes = np.flatnonzero(is_below | is_above).tolist()
        if not axes or self.is_covered(zone):
            return []
        ends = []
        for share in TIGHT_SHARES:
            levels = dict(zone.levels)
            for axis in axes:
                low, high = levels[axis]
                width = share * (high - low)
                levels[axis] = (low, low + width) if is_below[axis] else (high - width, high)
            ends.append(replace(zone, levels=levels))
        return ends

    def split(self, zone: Zone, part: IntegerPart, *, overlapping: bool = False) -> list[Zone]:
        """Zones that hold all of `zone` that is not above `part`.

        Unless `overlapping`, each child leaves out the others, so that nothing is searched twice.
        """
        found = []
        rest: Levels | None = zone.levels
        for ray, limit in zip(part.rays, part.limits + ESCAPE, strict=True):
            length = np.abs(ray).sum()
            number, low, high = self._half_space(np.append(ray / length, 0.0), limit / length)
            escaped = _within(rest, [(number, low, high)])
            found.append(escaped)
            if escaped == rest:
                found, rest = found[-1:] if overlapping else found, None
                break
            if not overlapping:
                inside = (number, -math.inf, low) if high == math.inf else (number, high, math.inf)
                rest = _within(rest, [inside])
        if rest is not None:
            found += self._under_pieces(rest, part)
        split_on = (*zone.split_on, part.point.tobytes())
        return [
            replace(zone, levels=levels, split_on=split_on)
            for levels in found
            if levels is not None
        ]

    def _under_pieces(self, levels: Levels, part: IntegerPart) -> list[Levels | None]:
        """What is left of `levels` under each of the part's pieces that may meet it."""
        box = np.array([levels[axis] for axis in range(part.slopes.shape[1])]).reshape(-1, 2)
        meets = ((part.cells.lower <= box[:, 1]) & (part.cells.upper >= box[:, 0])).all(axis=1)
        found = []
        for piece in np.flatnonzero(meets).tolist():
            self._check()
            if len(self._under) >= CACHED_PIECES:
                self._under.clear()
            if (part, piece) not in self._under:
                self._under[part, piece] = self._under_piece(part, piece)
            found.append(_within(levels, self._under[part, piece]))
        return found

    def _under_piece(self, part: IntegerPart, piece: int) -> list[Slab]:
        """What says that `b` is in a piece's cell and `t` is not above the piece."""
        slope, intercept, cells = part.slopes[piece], part.intercepts[piece], part.cells
        slabs = [self._half_space(np.append(slope, -1.0), -intercept)]
        slabs += zip(count(), cells.lower[piece].tolist(), cells.upper[piece].tolist())
        for other in cells.neighbours[piece]:
            wall = slope - part.slopes[other]
            wall[np.abs(wall) <= SAME_SLOPE * np.abs(slope + part.slopes[other])] = 0.0
            if length := np.abs(wall).sum():
                level = (part.intercepts[other] - intercept) / length
                slabs.append(self._half_space(np.append(wall / length, 0.0), level))
        return slabs

    def _half_space(self, normal: Floats, level: float) -> Slab:
        """`normal @ (b, t) >= level`. Opposite normals in `b` alone share a number."""
        if normal[-1] == 0 and normal[np.flatnonzero(normal)[0]] < 0:
            return self._number(-normal), -math.inf, -float(level)
        return self._number(normal), float(level), math.inf

    def _number(self, normal: Floats) -> int:
        mantissas, exponents = np.frexp(normal)
        rounded = np.ldexp(np.round(mantissas * 2.0**NORMAL_BITS), exponents) + 0.0
        number = self._numbers.setdefault(rounded.tobytes(), len(self.normals))
        if number == len(self.normals):
            self.normals.append(normal + 0.0)
        return number


def _within(levels: Levels | None, slabs: list[Slab]) -> Levels | None:
    """`levels` with `slabs` added; None if that plainly leaves nothing."""
    if levels is None:
        return None
    levels = dict(levels)
    for number, least, most in slabs:
        low, high = levels.get(number, (least, most))
        low, high = levels[number] = max(low, least), min(high, most)
        if low > high:
            return None
    return levels


def without(zone: Zone, point: Floats) -> list[Zone]:
    """Copies of `zone` that between them allow each of its integer parts except `point`."""
    children, zone = [], replace(zone, is_narrowed=True)
    lower, upper = zone.integer_lower.copy(), zone.integer_upper.copy()
    for column, value in enumerate(point):
        for low, high in ((lower[column], value - 1), (value + 1, upper[column])):
            if low <= high:
                child = replace(zone, integer_lower=lower.copy(), integer_upper=upper.copy())
                child.integer_lower[column], child.integer_upper[column] = low, high
                children.append(child)
        lower[column] = upper[column] = value
    return children


def halves(zone: Zone) -> list[Zone]:
    """Two copies of `zone` that share out the range of its widest integer variable."""
    lower, upper = zone.integer_lower.copy(), zone.integer_upper.copy()
    column, zone = np.argmax(upper - lower), replace(zone, is_narrowed=True)
    upper[column] = (lower[column] + upper[column]) // 2
    lower[column] = upper[column] + 1
    return [replace(zone, integer_upper=upper), replace(zone, integer_lower=lower)]
