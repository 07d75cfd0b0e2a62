"""The debug mode: no cut, selection of leaves or range may lose the known solution."""

import numpy as np

from pybenders._benders_milp.master import Master
from pybenders._benders_milp.recourse import Cuts, Recourse
from pybenders._benders_milp.selection import Selection
from pybenders._run.debug import InvalidStep, KnownSolution
from pybenders._run.tolerances import PROMISED_TOLERANCE


class Audit:
    """Knows the solution in all the master's columns. Without one, every check passes."""

    def __init__(self, known: KnownSolution | None, master: Master, recourse: Recourse) -> None:
        self._known, self._master, self._linked = known, master, recourse.linked
        if known is None:
            return
        first = master.first
        self._x = first.rounded(np.append(known.x, np.zeros(first.size - first.decisions)))
        self._costs = np.concatenate([trees.fresh_costs(self._x) for trees in recourse.blocks])
        self.check_ranges("propagating the first stage's rows")
        if not np.isfinite(self._costs).all():
            self._known = None  # the solution meets some row only within the promised tolerance

    def check_ranges(self, step: str) -> None:
        master = self._master
        if self._known and not self._known.is_in(master.lower, master.upper, PROMISED_TOLERANCE):
            raise InvalidStep(f"{step} loses the known solution")

    def check_cuts(self, cuts: Cuts) -> None:
        if self._known is None:
            return
        for step, kept, costs in (
            ("a scenario's optimality cut", cuts.is_feasible, self._costs),
            ("a scenario's feasibility cut", ~cuts.is_feasible, 0 * self._costs),
        ):
            rows = np.column_stack([-cuts.slopes[kept], costs[kept]])
            point = np.append(self._x[self._linked], 1.0)
            self._known.check_rows(step, rows, cuts.intercepts[kept], point)

    def check_master(self, step: str) -> None:
        """Check the master's cuts, to which `step` may just have added."""
        if self._known is not None:
            point = np.concatenate([self._x, self._master.averaging @ self._costs, self._costs])
            self._known.check_rows(step, *self._master.cut_rows(), point)

    def check_selection(self, scenario: int, selection: Selection) -> None:
        """Some leaf must let the scenario cost no more than it does."""
        if self._known is None:
            return
        point = np.append(self._x[self._master.coordinates[scenario]], [self._costs[scenario], 1.0])
        for switches in selection.on_leaves.toarray().T:
            rows = np.column_stack([selection.on_x.toarray(), selection.on_cost, switches])
            if self._known.excess(rows, selection.lower, point) == 0:
                return
        raise InvalidStep(f"the leaves of scenario {scenario} cut off the known solution")
