"""A user's own recourse solver, as methods call it: minimising, and with its answers checked."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from bbcore._arrays import INFINITE, Floats, Ints, finite_vector
from pybenders._model.errors import InputError


class UserError(Exception):
    """Carries what the user's function raised, past those who would take it for the solve's."""

    def __init__(self, error: Exception) -> None:
        super().__init__(f"{type(error).__name__}: {error}")
        self.error = error


@dataclass(frozen=True, eq=False)
class UserSolver:
    """Call it with a scenario and its right-hand side, from the solve's own thread."""

    function: Callable[[int, Floats], Any]
    sign: float  # -1 if the user maximises
    indices: Ints  # the user's index of each scenario
    rows: Ints  # by the user's index, each scenario's rows without the table's padding
    ignores_cost: bool = False  # only feasibility is asked for

    def __call__(self, scenario: int, rhs: Floats) -> tuple[float, Floats | None]:
        """The cost with its constant, `inf` if infeasible, and its slope in `rhs` if promised."""
        index = int(self.indices[scenario])
        own = rhs[: self.rows[index]].copy()
        try:
            answer = self.function(index, own)
        except Exception as error:
            raise UserError(error) from error
        cost, prices = (
            answer if isinstance(answer, tuple | list) and len(answer) == 2 else (answer, None)
        )
        cost = self._checked_cost(cost, index)
        if cost == math.inf or prices is None:
            return (0.0 if self.ignores_cost and cost < math.inf else cost), None
        slope = 0.0 * rhs
        try:
            slope[: own.size] = self.sign * finite_vector(prices, own.size, "prices")
        except ValueError as error:
            raise InputError(f"recourse_solver's answer for scenario {index}: {error}") from None
        return (0.0, 0.0 * slope) if self.ignores_cost else (cost, slope)

    def take(self, scenarios: Ints) -> "UserSolver":
        """The solver for a table of some of the scenarios."""
        return replace(self, indices=self.indices[scenarios])

    def _checked_cost(self, cost: Any, index: int) -> float:
        if getattr(cost, "shape", None) in ((), (1,)):
            cost = cost.item()
        if isinstance(cost, numbers.Real) and not isinstance(cost, bool):
            cost = float(cost)
            # No cost can be better than the relaxation's, so when maximising either sign will do.
            if cost == math.inf or self.sign * cost == math.inf:
                return math.inf
            if -INFINITE < cost < INFINITE:
                return self.sign * float(cost)
        raise InputError(
            f"recourse_solver must return a cost, inf, or (cost, prices), but for scenario {index} "
            f"its cost is {cost!r:.60}"
        )
