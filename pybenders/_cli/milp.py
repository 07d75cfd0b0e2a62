"""Solve one MILP with the kernel, with progress and a result like a two-stage solve's."""

from collections.abc import Callable
from typing import Any

from bbcore import Model, Solution, Solver, Status
from bbcore._model import minimising
from pybenders._monitor import Monitor
from pybenders._result import Progress, Result

METHOD = "branch-and-bound"
# The search pauses this often to report. Pauses thin out as time passes, so that a step
# which a pause makes the kernel start again cannot be cut short for ever.
SHORTEST_SLICE_SECONDS = 0.5
SLICE_SHARE = 0.1


def solve_milp(
    model: Model, *, gap: float, time_limit: float | None, callback: Callable[[Progress], Any]
) -> Result:
    """Solve `model`. The result's iterations are nodes, and Ctrl-C ends it as `interrupted`."""
    monitor = Monitor(gap=gap, maximize=model.maximize, time_limit=time_limit)
    solver = Solver(minimising(model))

    def search(seconds: float) -> Status:
        solution = solver.solve(gap=gap, time_limit=seconds)
        callback(_note(solution, monitor))
        return solution.status

    try:
        status = Status.TIME_LIMIT
        while status == Status.TIME_LIMIT and monitor.remaining > 0:
            length = max(SHORTEST_SLICE_SECONDS, SLICE_SHARE * monitor.seconds)
            status = search(min(length, monitor.remaining))
    except KeyboardInterrupt:
        search(0.0)
        status = Status.INTERRUPTED
    return monitor.result(status, METHOD)


def _note(solution: Solution, monitor: Monitor) -> Progress:
    if solution.x is not None:
        monitor.offer(solution.x, solution.objective)
    monitor.raise_bound(solution.bound)
    monitor.iteration += solution.nodes
    monitor.history.append(monitor._progress())
    return monitor.history[-1]
