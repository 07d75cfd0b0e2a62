"""The debug mode: no range or set of integer parts may lose the known solution."""

from collections.abc import Sequence

import numpy as np

from bbcore._arrays import Floats
from pybenders._model.table import StandardForm
from pybenders._run.debug import InvalidStep, KnownSolution
from pybenders._run.tolerances import PROMISED_TOLERANCE, REACH, SUM_NOISE
from pybenders._value_function.description.parts import IntegerPart, IntegerParts
from pybenders._value_function.description.program import Program
from pybenders._value_function.method.ranges import Ranges


class Audit:
    """Knows the right-hand sides that the solution makes. Without one, every check passes."""

    def __init__(self, known: KnownSolution | None, form: StandardForm) -> None:
        self._known, self._form, table = known, form, form.table
        if known is not None:
            tenders = [table.technology_of(scenario) @ known.x for scenario in range(len(table))]
            self._rhs = table.rhs.of(slice(None)) - tenders

    def check_ranges(self, ranges: Ranges) -> None:
        if self._known is None:
            return
        give = PROMISED_TOLERANCE + SUM_NOISE * np.abs(self._rhs)
        if not self._known.is_in(ranges.lower, ranges.upper, PROMISED_TOLERANCE):
            raise InvalidStep("the ranges of the first stage lose the known solution")
        if ((self._rhs < ranges.rhs_lower - give) | (self._rhs > ranges.rhs_upper + give)).any():
            raise InvalidStep("the ranges of the right-hand sides lose the known solution")

    def check_parts(self, step: str, program: Program, parts: Sequence[IntegerPart]) -> None:
        """`step` has left `parts` for all scenarios."""
        if self._known is not None:
            costs = IntegerParts(program.varying.size, parts)
            self._check_costs(step, costs.minimum(self._rhs[:, program.varying], REACH)[0])

    def check_choices(
        self, program: Program, parts: IntegerParts, chosen: list[np.ndarray]
    ) -> None:
        """Each scenario may pick only the parts that are `chosen` for it."""
        if self._known is not None:
            each = zip(self._rhs[:, None, program.varying], chosen, strict=True)
            costs = [parts.costs(rhs, REACH, which).min(initial=np.inf) for rhs, which in each]
            self._check_costs("leaving out the parts that cannot be best", np.array(costs))

    def _check_costs(self, step: str, costs: Floats) -> None:
        assert self._known is not None
        first, table = self._form.first, self._form.table
        total = np.inf
        if np.isfinite(costs).all():
            total = table.probability @ (costs + table.offset.base[0])
        self._known.check_bound(step, float(first.offset + first.c @ self._known.x + total))
