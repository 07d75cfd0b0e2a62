"""The debug mode: check each step of a solve against a solution that is known to be optimal.

A cut, bound, fixing or pruning that is invalid may still leave the answer right. Here it raises
`InvalidStep`, which names it. A method finds the solution in `monitor.known`, None as a rule.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np

from bbcore._arrays import Floats
from pybenders._run.tolerances import PROMISED_TOLERANCE, SUM_NOISE


class InvalidStep(AssertionError):
    """A step of the solve has cut off the known solution."""


@dataclass(frozen=True, eq=False)
class KnownSolution:
    """An optimal first stage and its cost, for the problem as it is minimised."""

    x: Floats
    objective: float

    def is_in(self, lower: Floats, upper: Floats, margin: float = 0.0) -> bool:
        """Whether the box, widened by `margin`, holds the solution. Later columns are ignored."""
        size = self.x.size
        return bool(((lower[:size] - margin <= self.x) & (self.x <= upper[:size] + margin)).all())

    def check_bound(self, step: str, bound: float) -> None:
        """`bound` is claimed for a set of decisions that holds the solution."""
        if bound > self.objective + 2 * PROMISED_TOLERANCE + SUM_NOISE * abs(self.objective):
            raise InvalidStep(f"{step} puts the cost at {bound!r}, above {self.objective!r}")

    def check_rows(self, step: str, matrix: Any, sides: Floats, point: Floats) -> None:
        """The rows `matrix @ point >= sides` are claimed, for the solution written as `point`."""
        if excess := self.excess(matrix, sides, point):
            raise InvalidStep(f"{step} cuts off the known solution by {excess:.3g}")

    @staticmethod
    def excess(matrix: Any, sides: Floats, point: Floats) -> float:
        """The most by which `point` misses a row by more than tolerances explain, or else 0."""
        allowed = 2 * PROMISED_TOLERANCE + SUM_NOISE * (abs(matrix) @ np.abs(point))
        excess = sides - matrix @ point
        return float(excess.max(where=excess > allowed, initial=0.0))


_known: ContextVar[KnownSolution | None] = ContextVar("known", default=None)


def known_solution() -> KnownSolution | None:
    return _known.get()


@contextmanager
def checked_against(x: Any, objective: float) -> Iterator[None]:
    """Run the solves in this block in the debug mode. `objective` is in the model's own sense."""
    token = _known.set(KnownSolution(np.asarray(x, float), float(objective)))
    try:
        yield
    finally:
        _known.reset(token)
