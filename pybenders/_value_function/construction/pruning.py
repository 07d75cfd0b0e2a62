"""Drop the parts of a description that the others make redundant."""

from dataclasses import replace

import numpy as np

from bbcore import Status
from bbcore._arrays import Bools, Floats
from pybenders._run.monitor import Monitor, Stopped
from pybenders._run.tolerances import ESCAPE, REACH, STRICT_ROW_TOLERANCE
from pybenders._value_function.construction.separation import Separation, noise
from pybenders._value_function.description.parts import IntegerPart, IntegerParts
from pybenders._value_function.description.program import ConstructionError, Program


def needed_parts(
    program: Program,
    parts: list[IntegerPart],
    peaks: list[Floats],
    monitor: Monitor,
    searches: float,
) -> tuple[list[IntegerPart], Status | None]:
    """The parts that are each the only cheapest somewhere, and the status if checking was stopped.

    A part stays if time or `searches` run out before it is checked, which changes no value.
    """
    is_kept = np.ones(len(parts), bool)
    stopped = None
    try:
        pruner = _Pruner(program, parts, monitor, searches)
        for index in _least_wanted_first(program, parts):
            monitor.check()
            is_kept[index] = pruner.is_needed(index, peaks[index], is_kept)
    except Stopped as stop:
        stopped = stop.status
    except KeyboardInterrupt:
        stopped = Status.INTERRUPTED
    return [part for part, keep in zip(parts, is_kept, strict=True) if keep], stopped


def _least_wanted_first(program: Program, parts: list[IntegerPart]) -> list[int]:
    """Of parts that tie, the one to keep uses up a right-hand side in the box, and is small."""
    if not parts:
        return []
    points = np.array([part.point for part in parts])
    used = (program.integer_matrix @ points.T).T
    outside = np.abs(used - np.clip(used, program.box_lower, program.box_upper)).sum(axis=1)
    return np.lexsort([-np.abs(points).sum(axis=1), -outside]).tolist()


class _Pruner:
    def __init__(
        self, program: Program, parts: list[IntegerPart], monitor: Monitor, searches: float
    ) -> None:
        self._program, self._most_searches = program, searches
        self._parts = IntegerParts(program.varying.size, parts)
        self._separation = Separation(program, monitor)

    def is_needed(self, index: int, peak: Floats, is_kept: Bools) -> bool:
        """Whether part `index` is cheaper than all other kept parts somewhere in the box."""
        is_other = is_kept.copy()
        is_other[index] = False
        try:
            return self._wins_at_sight(index, peak, is_other) or self._wins(index, is_other)
        except ConstructionError:
            return True

    def _wins_at_sight(self, index: int, peak: Floats, is_other: Bools) -> bool:
        """Try where the part was found, and the right-hand side that it uses up."""
        program = self._program
        used = program.integer_matrix @ self._parts[index].point
        rhs = np.array([peak, np.clip(used, program.box_lower, program.box_upper)[program.varying]])
        own = self._parts.costs(rhs, STRICT_ROW_TOLERANCE, np.array([index]))[0]
        others = self._parts.costs(rhs, REACH)[is_other].min(axis=0, initial=np.inf)
        return bool((own + noise(own) < others).any())

    def _wins(self, index: int, is_other: Bools) -> bool:
        """Search the other parts' zones with the integer variables fixed, which takes only LPs."""
        zones, point = self._separation.zones, self._parts[index].point
        stack = [replace(zones.whole(), integer_lower=point, integer_upper=point)]
        while stack:
            if self._separation.searches >= self._most_searches:
                return True
            zone = stack.pop()
            peak = self._separation.peak(zone)
            if peak is None:
                continue
            costs = self._parts.costs(peak.rhs[None], ESCAPE / 2)[:, 0]
            costs[~is_other] = np.inf
            best = self._parts[int(costs.argmin())]
            if costs.min() > peak.cost + noise(peak.cost) or zone.is_split_on(best.point):
                return True
            stack.extend(zones.split(zone, best))
        return False
