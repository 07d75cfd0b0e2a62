"""Solve one MILP with the kernel, with progress and a result like a two-stage solve's."""

import math
from collections.abc import Callable
from typing import Any

from bbcore import Model, Solution, Solver, Status
from bbcore._arrays import Floats
from bbcore._model import minimising
from pybenders._run.monitor import Monitor
from pybenders._run.result import Progress, Result
from pybenders._solving.start import usable_start

METHOD = "branch-and-bound"
# The search pauses to report after this many nodes, or this share of those so far if that is
# more. Counting nodes, not seconds, makes a run repeat.
FEWEST_NODES = 20
NODE_SHARE = 0.1


def solve_milp(
    model: Model,
    *,
    gap: float,
    time_limit: float | None,
    start: Floats | None,
    callback: Callable[[Progress], Any],
) -> Result:
    """Solve `model`. The result's iterations are nodes, and Ctrl-C ends it as `interrupted`."""
    monitor = Monitor(gap=gap, maximize=model.maximize, time_limit=time_limit)
    model = minimising(model)
    solver = Solver(model)
    if start is not None and (x := usable_start(model, start)) is not None:
        monitor.offer(x, float(model.c @ x) + model.offset)

    def search(seconds: float) -> Status:
        nodes = max(FEWEST_NODES, int(NODE_SHARE * monitor.iteration))
        limit = seconds if math.isfinite(seconds) else None
        solution = solver.solve(gap=gap, node_limit=nodes, time_limit=limit)
        callback(_note(solution, monitor))
        return solution.status

    try:
        status = Status.NODE_LIMIT
        while status == Status.NODE_LIMIT and not monitor.is_proven:
            status = search(monitor.remaining)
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
