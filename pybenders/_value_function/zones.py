"""Convex zones that together hold everything on or below a description's graph.

A point (b, t) is not above a part's graph if `b` escapes one of the part's rays or `t` is at most
one of its pieces. A zone picks one such *reason* for each of some parts, so it is a polyhedron.
Splitting a zone on one more part gives a child for each of that part's reasons.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from bbcore._arrays import Floats
from pybenders._value_function.parts import Part
from pybenders._value_function.program import Program

# Normals that agree in this many bits are one normal, reached through different bases.
NORMAL_BITS = 42


@dataclass(frozen=True, eq=False)
class Zone:
    """The points (b, t) with `low <= normals[number] @ (b, t) <= high` for each of its levels."""

    levels: dict[int, tuple[float, float]]
    integer_lower: Floats  # limits on the integer parts that are still worth trying here
    integer_upper: Floats
    split_on: frozenset[bytes] = frozenset()  # parts that are of no use here, by their points

    def is_split_on(self, point: Floats) -> bool:
        return point.tobytes() in self.split_on


class Zones:
    """Makes zones, and numbers the normals that they share. The first are the box's axes."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self.normals: list[Floats] = []
        self._numbers: dict[bytes, int] = {}
        self._reasons: dict[bytes, list[tuple[int, float, float]]] = {}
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

    def split(self, zone: Zone, part: Part, *, overlapping: bool = False) -> list[Zone]:
        """Zones that hold all of `zone` that is not above `part`.

        Unless `overlapping`, each child leaves out the earlier ones, so nothing is searched twice.
        """
        children = []
        rest = dict(zone.levels)
        split_on = zone.split_on | {part.point.tobytes()}
        for number, sign, level in self._reasons_of(part):
            low, high = rest.get(number, (-math.inf, math.inf))
            upward, downward = (max(low, level), high), (low, min(high, level))
            holds, fails = (upward, downward) if sign > 0 else (downward, upward)
            if holds[0] <= holds[1]:
                children.append(replace(zone, levels=rest | {number: holds}, split_on=split_on))
            if holds == (low, high):
                return children[-1:] if overlapping else children
            if not overlapping:
                rest[number] = fails
        return children

    def _reasons_of(self, part: Part) -> list[tuple[int, float, float]]:
        """Each (number, sign, level) says `sign * (normals[number] @ (b, t) - level) >= 0`."""
        key = part.point.tobytes()
        if key not in self._reasons:
            reasons = []
            for ray, limit in zip(part.rays, part.limits + self._program.escape, strict=True):
                sign = float(np.sign(ray[np.flatnonzero(ray)[0]]))
                reasons.append((self._number(np.append(sign * ray, 0.0)), sign, sign * limit))
            for slope, intercept in zip(part.slopes, part.intercepts, strict=True):
                reasons.append((self._number(np.append(slope, -1.0)), 1.0, -intercept))
            self._reasons[key] = reasons
        return self._reasons[key]

    def _number(self, normal: Floats) -> int:
        mantissas, exponents = np.frexp(normal)
        rounded = np.ldexp(np.round(mantissas * 2.0**NORMAL_BITS), exponents) + 0.0
        number = self._numbers.setdefault(rounded.tobytes(), len(self.normals))
        if number == len(self.normals):
            self.normals.append(normal + 0.0)
        return number


def without(zone: Zone, point: Floats) -> list[Zone]:
    """Copies of `zone` that between them allow each of its integer parts except `point`."""
    children = []
    lower, upper = zone.integer_lower.copy(), zone.integer_upper.copy()
    for column, value in enumerate(point):
        for low, high in ((lower[column], value - 1), (value + 1, upper[column])):
            if low <= high:
                child = replace(zone, integer_lower=lower.copy(), integer_upper=upper.copy())
                child.integer_lower[column], child.integer_upper[column] = low, high
                children.append(child)
        lower[column] = upper[column] = value
    return children
