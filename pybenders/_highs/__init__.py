"""Solve a model with HiGHS, under limits that hold and with solutions that are checked."""

import math
import queue
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from bbcore import Model, Status
from bbcore._arrays import Floats
from pybenders._highs.runners import Child, Messages, Thread
from pybenders._run.monitor import ABSOLUTE_GAP, POLL_SECONDS

# Up to this many rows, columns and entries HiGHS answers interrupts promptly, and may well
# finish before a child process could start. On an LP it asks at every pivot.
THREAD_MILP_SIZE = 5_000
THREAD_LP_SIZE = 100_000
# HiGHS tells of some solutions and bounds only as it ends. So that they arrive in time, its own
# limit is shorter than ours by this share, up to these seconds.
WIND_UP_SHARE, WIND_UP_SECONDS = 0.03, 0.3


@dataclass(frozen=True, eq=False)
class Outcome:
    """How far a solve has come, in the model's own sense and with its constant.

    `x` is exactly integral, within its bounds, and meets its rows to 1e-8.
    """

    status: Status
    objective: float
    bound: float
    x: Floats | None


class Session:
    """A series of solves that share one child process, which ends with the `with` block."""

    def __init__(self, threads: int = 1) -> None:
        self._threads = threads
        self._child: Child | None = None

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        child, self._child = self._child, None
        if child is not None:
            child.close()

    def prepare(self, size: int, is_milp: bool) -> Thread | Child:
        """Where a model will run. Called early, it lets a child start while the model is built."""
        if size <= (THREAD_MILP_SIZE if is_milp else THREAD_LP_SIZE):
            return Thread()
        if self._child is None or not self._child.is_alive:
            self.close()
            self._child = Child()
        return self._child

    def solve(
        self,
        model: Model,
        *,
        gap: float = 0.0,
        absolute_gap: float = ABSOLUTE_GAP,
        time_limit: float | None = None,
        start: Floats | None = None,
        options: dict[str, Any] | None = None,
        on_progress: Callable[[Outcome], object] | None = None,
        check: Callable[[], object] | None = None,
    ) -> Outcome:
        """Solve `model` until the gap or the absolute gap is met.

        `start` is a solution to begin from, and `options` are HiGHS's own. `on_progress` hears of
        each better solution or bound, and `check` is called many times a second. If either
        raises, or on Ctrl-C, HiGHS is stopped and the exception passes on.
        """
        seconds = math.inf if time_limit is None else time_limit
        deadline = time.monotonic() + seconds
        job = _arrays_of(model) | {
            "gap": gap,
            "absolute_gap": absolute_gap,
            "time_limit": seconds - min(WIND_UP_SHARE * seconds, WIND_UP_SECONDS),
            "threads": self._threads,
            "start": start,
            "options": options or {},
        }
        size = model.c.size + model.rhs.size + model.A.nnz
        runner = self.prepare(size, bool(model.integrality.any()))
        messages: Messages = queue.SimpleQueue()
        sign = -1.0 if model.maximize else 1.0
        state = Outcome(Status.TIME_LIMIT, sign * math.inf, -sign * math.inf, None)
        has_ended = False
        try:
            runner.submit(job, messages)
            while not has_ended and (time.monotonic() < deadline or not messages.empty()):
                message = _next_message(messages)
                if message is not None:
                    state, has_ended = _updated(state, message, sign), message[0] == "end"
                    if on_progress is not None and not has_ended:
                        on_progress(state)
                if check is not None and not has_ended:
                    check()
        finally:
            if not has_ended:
                runner.close()
        return state


def solve_model(model: Model, *, threads: int = 1, **arguments: Any) -> Outcome:
    """Solve one model; see `Session.solve` for the arguments.

    Examples
    --------
    >>> model = Model([3, 2], constraints=([[2, 2]], 1, 7), integrality=1, maximize=True)
    >>> solve_model(model, gap=0.0, time_limit=60).objective
    9.0
    """
    with Session(threads) as session:
        return session.solve(model, **arguments)


def _arrays_of(model: Model) -> dict[str, Any]:
    sign, matrix = -1.0 if model.maximize else 1.0, model.A
    return {
        "cost": sign * model.c,
        "offset": sign * model.offset,
        "lower": model.lower,
        "upper": model.upper,
        "integer": model.integrality,
        "row_lower": model.row_lower,
        "row_upper": model.row_upper,
        "starts": matrix.indptr,
        "rows": matrix.indices,
        "values": matrix.data,
    }


def _next_message(messages: Messages) -> tuple[Any, ...] | None:
    try:
        return messages.get(timeout=POLL_SECONDS)
    except queue.Empty:
        return None


def _updated(state: Outcome, message: tuple[Any, ...], sign: float) -> Outcome:
    match message:
        case ("solution", objective, x):
            bound = min(sign * state.bound, objective)
            return replace(state, objective=sign * objective, bound=sign * bound, x=x)
        case ("bound", bound):
            return replace(state, bound=sign * min(bound, sign * state.objective))
        case ("end", "infeasible"):
            return Outcome(Status.INFEASIBLE, sign * math.inf, sign * math.inf, None)
        case ("end", "unbounded"):
            return Outcome(Status.UNBOUNDED, -sign * math.inf, -sign * math.inf, None)
    return replace(state, status=Status(message[1]))
