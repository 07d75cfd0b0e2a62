"""Run HiGHS on one job and send back only what has been checked.

This file is also the child process's script. So that the child starts quickly it imports nothing
from pybenders or scipy, and jobs and messages are made of built-in types and arrays.

A job is a dict of `Job`'s fields. Its messages are `("solution", objective, x)`,
`("bound", bound)` and, last, `("end", status)`. Each solution is better than the one before.
"""

import math
import os
import pickle
import queue
import signal
import threading
import time
from collections.abc import Callable
from typing import IO, Any, NamedTuple

import highspy
import numpy as np

# Half of the 1e-8 to which solutions are promised to meet their rows.
ROW_TOLERANCE = 5e-9
# What rounding alone can add to a row, relative to the sum of its terms' sizes.
ROUNDING = 2e-15
# HiGHS's tolerances when its defaults let through a solution that is not really there.
TIGHT = {"mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9}
# Options to try in turn, until the answer passes our checks.
ATTEMPTS: tuple[dict[str, Any], ...] = (
    {},
    TIGHT,
    TIGHT | {"presolve": "off"},
    {"presolve": "off"},
    {"mip_feasibility_tolerance": 1e-10, "primal_feasibility_tolerance": 1e-10},
)
# HiGHS takes a reduced cost below 1e-7 for zero, and small probabilities make costs that small.
# So the objective is scaled up until its costs reach the first size, or the largest the second.
SMALL_COST, LARGE_COST = 1e-4, 1e6
# HiGHS cuts off optima where a whole row or column is tiny, and drops entries of 1e-12 or less.
# So one whose largest entry lies between these sizes is scaled up. Below them it is only rounding.
SPECK, SMALL_ENTRY = 1e-15, 1e-4
# Scaling keeps a row's sides well below the 1e20 that HiGHS takes for infinite.
LARGE_SIDE = 1e18
# Bounds change at every node; the parent needs far fewer.
BOUND_SECONDS = 0.05

Message = tuple[Any, ...]
_ModelStatus = highspy.HighsModelStatus
_Callback = highspy.cb.HighsCallbackType


class Job(NamedTuple):
    """A MILP to minimise, with its matrix by columns, and how far to solve it."""

    cost: np.ndarray
    offset: float
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    starts: np.ndarray
    rows: np.ndarray
    values: np.ndarray
    gap: float
    absolute_gap: float
    time_limit: float
    threads: int
    start: np.ndarray | None
    options: dict[str, Any]


def objective_scale(cost: np.ndarray) -> float:
    """A power of two that lifts small costs clear of HiGHS's tolerance."""
    sizes = np.abs(cost[cost != 0])
    if sizes.size == 0:
        return 1.0
    wanted = min(SMALL_COST / max(sizes.min(), 1e-20), LARGE_COST / max(sizes.max(), 1e-20))
    return 2.0 ** math.ceil(math.log2(wanted)) if wanted > 1 else 1.0


def matrix_scales(job: Job) -> tuple[np.ndarray, np.ndarray]:
    """Powers of two that lift tiny rows, and tiny continuous columns, to entries of about 1."""
    sizes = np.abs(job.values)
    if sizes.min(initial=1.0) >= SMALL_ENTRY:
        return np.ones(job.row_lower.size), np.ones(job.cost.size)
    columns = np.repeat(np.arange(job.cost.size), np.diff(job.starts))
    # A column's range must stay clear of the tolerances, and its cost must not dwarf the others.
    costs = np.maximum(np.abs(job.cost), SPECK)
    most = np.minimum(job.upper - job.lower, max(costs.max(), 1.0) / costs)
    column_scale = lifts(sizes, columns, np.where(job.integer, 1.0, most))
    sides = np.abs([job.row_lower, job.row_upper])
    most = LARGE_SIDE / sides.max(axis=0, where=np.isfinite(sides), initial=1.0)
    return lifts(sizes * column_scale[columns], job.rows, most), column_scale


def lifts(sizes: np.ndarray, owners: np.ndarray, most: np.ndarray) -> np.ndarray:
    """For each owner of entries, a power of two up to `most` that lifts them if all are small."""
    largest = np.zeros(most.size)
    np.maximum.at(largest, owners, sizes)
    largest[(largest < SPECK) | (largest >= SMALL_ENTRY)] = 1.0
    return np.exp2(np.floor(np.log2(np.maximum(np.minimum(1 / largest, most), 1.0))))


def meets_rows(job: Job, x: np.ndarray) -> bool:
    terms = job.values * np.repeat(x, np.diff(job.starts))
    activity = np.bincount(job.rows, terms, job.row_lower.size)
    allowed = ROW_TOLERANCE + ROUNDING * np.bincount(job.rows, np.abs(terms), job.row_lower.size)
    return bool(
        ((activity >= job.row_lower - allowed) & (activity <= job.row_upper + allowed)).all()
    )


def snapped(job: Job, x: np.ndarray) -> np.ndarray:
    """`x`, exactly integral and within its bounds."""
    return np.clip(np.where(job.integer, np.round(x), x), job.lower, job.upper)


def never() -> bool:
    """Whether a child's job is cancelled: the child is killed instead."""
    return False


class Search:
    """One job's best checked solution and bound, over as many runs of HiGHS as it takes."""

    def __init__(
        self, job: Job, send: Callable[[Message], None], is_cancelled: Callable[[], bool]
    ) -> None:
        self.job = job._replace(
            lower=np.where(job.integer, np.ceil(job.lower - ROW_TOLERANCE), job.lower),
            upper=np.where(job.integer, np.floor(job.upper + ROW_TOLERANCE), job.upper),
        )
        self.send = send
        self.is_cancelled = is_cancelled
        self.deadline = time.monotonic() + job.time_limit
        # Only HiGHS sees scaled numbers. Its columns are ours divided by `column_scale`.
        self.row_scale, self.column_scale = matrix_scales(job)
        self.scale = objective_scale(job.cost * self.column_scale)
        self.objective = math.inf
        self.x: np.ndarray | None = None
        self.bound = -math.inf
        self.bound_sent_at = -math.inf

    def run(self) -> str:
        """Solve the job, and return its status."""
        job = self.job
        if (job.lower > job.upper).any() or (job.row_lower > job.row_upper).any():
            return "infeasible"
        if job.start is not None:
            self.consider(job.start)
        if job.cost.size == 0:
            self.consider(np.empty(0))
            self.raise_bound(self.objective)
            return "infeasible" if self.x is None else "optimal"
        for options in ATTEMPTS:
            status = self.attempt(options)
            if status != "numerical_error":
                break
        return status

    def attempt(self, options: dict[str, Any]) -> str:
        highs = self.loaded(self.job, options)
        is_milp = self.job.integer.any()
        if is_milp:
            self.watch(highs)
        else:
            self.allow_interrupts(highs)
        highs.run()
        ending = highs.getModelStatus()
        if ending in (
            _ModelStatus.kInfeasible,
            _ModelStatus.kUnbounded,
            _ModelStatus.kUnboundedOrInfeasible,
        ):
            return self.without_optimum(options, ending == _ModelStatus.kUnbounded)
        if ending == _ModelStatus.kMemoryLimit:
            return "memory_limit"
        is_stopped = ending in (_ModelStatus.kTimeLimit, _ModelStatus.kInterrupt)
        if not is_stopped and ending != _ModelStatus.kOptimal:
            return "numerical_error"
        self.consider_final(highs)
        if is_milp:
            self.raise_bound(highs.getInfo().mip_dual_bound / self.scale)
        elif not is_stopped:
            self.raise_bound(highs.getInfo().objective_function_value / self.scale)
        if self.is_proven():
            return "optimal"
        return "time_limit" if is_stopped else "numerical_error"

    def without_optimum(self, options: dict[str, Any], seems_unbounded: bool) -> str:
        """Tell infeasible from unbounded. HiGHS's presolve can report either for the other."""
        job = self.job
        has_ray = self.has_falling_ray()
        if self.x is None and (seems_unbounded or has_ray is not False):
            highs = self.loaded(job._replace(cost=np.zeros_like(job.cost)), options)
            self.allow_interrupts(highs)
            highs.run()
            self.consider_final(highs)
            if self.x is None and highs.getModelStatus() != _ModelStatus.kInfeasible:
                return self.failure()
        if self.x is None:
            return "infeasible"
        return "unbounded" if has_ray else self.failure()

    def has_falling_ray(self) -> bool | None:
        """Whether the rows and bounds leave a direction of falling cost; None if unknown."""
        job = self.job
        if np.isfinite(np.where(job.cost > 0, job.lower, job.upper)[job.cost != 0]).all():
            return False
        directions = job._replace(
            offset=0.0,
            integer=np.zeros_like(job.integer),
            lower=np.where(np.isfinite(job.lower), 0.0, -self.column_scale),
            upper=np.where(np.isfinite(job.upper), 0.0, self.column_scale),
            row_lower=np.where(np.isfinite(job.row_lower), 0.0, -np.inf),
            row_upper=np.where(np.isfinite(job.row_upper), 0.0, np.inf),
        )
        highs = self.loaded(directions, TIGHT)
        highs.run()
        if highs.getModelStatus() != _ModelStatus.kOptimal:
            return None
        terms = job.cost * self.unscaled(highs.getSolution().col_value)
        return True if terms.sum() < -ROW_TOLERANCE * np.abs(terms).sum() else None

    def failure(self) -> str:
        is_late = self.is_cancelled() or time.monotonic() >= self.deadline
        return "time_limit" if is_late else "numerical_error"

    def is_proven(self) -> bool:
        allowed = max(self.job.gap * abs(self.objective), self.job.absolute_gap)
        return self.x is not None and self.objective - self.bound <= allowed

    def loaded(self, job: Job, options: dict[str, Any]) -> Any:
        """A silent HiGHS that holds `job`."""
        highs = highspy.Highs()
        standard = {
            "output_flag": False,
            "threads": job.threads,
            "time_limit": max(self.deadline - time.monotonic(), 0.0),
            # A little inside the gaps asked for, since checking can raise a solution's cost.
            "mip_rel_gap": 0.999 * job.gap,
            "mip_abs_gap": 0.5 * job.absolute_gap * self.scale,
            # By default HiGHS drops entries below 1e-9, and refuses those above 1e15.
            "small_matrix_value": 1e-12,
            "large_matrix_value": 1e20,
        }
        for name, value in (standard | job.options | options).items():
            highs.setOptionValue(name, value)
        rows, columns = self.row_scale, self.column_scale
        highs.passModel(
            job.cost.size,
            job.row_lower.size,
            job.values.size,
            int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMinimize),
            job.offset * self.scale,
            job.cost * columns * self.scale,
            job.lower / columns,
            job.upper / columns,
            job.row_lower * rows,
            job.row_upper * rows,
            job.starts.astype(np.int32),
            job.rows.astype(np.int32),
            job.values * rows[job.rows] * np.repeat(columns, np.diff(job.starts)),
            job.integer.astype(np.int32),
        )
        return highs

    def unscaled(self, values: Any) -> np.ndarray:
        """A solution from HiGHS, in the job's own units."""
        x = np.array(values)
        return x * self.column_scale if x.shape == self.column_scale.shape else x

    def watch(self, highs: Any) -> None:
        """Start from the best solution so far, and hear of better ones and of bounds."""
        if self.x is not None:
            start = self.x / self.column_scale
            highs.setSolution(start.size, np.arange(start.size, dtype=np.int32), start)
        highs.setCallback(self.hear, None)
        highs.startCallback(_Callback.kCallbackMipImprovingSolution)
        highs.startCallback(_Callback.kCallbackMipInterrupt)

    def allow_interrupts(self, highs: Any) -> None:
        def interrupt(kind: Any, text: str, report: Any, reply: Any, data: Any) -> None:
            reply.user_interrupt = self.is_cancelled()

        if self.is_cancelled is not never:
            highs.setCallback(interrupt, None)
            highs.startCallback(_Callback.kCallbackMipInterrupt)
            highs.startCallback(_Callback.kCallbackSimplexInterrupt)

    def hear(self, kind: Any, text: str, report: Any, reply: Any, data: Any) -> None:
        if int(kind) == int(_Callback.kCallbackMipImprovingSolution):
            self.consider(self.unscaled(report.mip_solution))
        elif time.monotonic() - self.bound_sent_at > BOUND_SECONDS:
            reply.user_interrupt = self.is_cancelled()
            self.raise_bound(report.mip_dual_bound / self.scale)

    def raise_bound(self, bound: float) -> None:
        if self.bound < bound < math.inf:
            self.bound, self.bound_sent_at = bound, time.monotonic()
            self.send(("bound", bound))

    def consider_final(self, highs: Any) -> None:
        solution = highs.getSolution()
        if solution.value_valid:
            self.consider(self.unscaled(solution.col_value))

    def consider(self, candidate: np.ndarray) -> None:
        """Keep `candidate`, or a repair of it, if that is feasible and the best so far."""
        job = self.job
        if candidate.shape != job.cost.shape or not np.isfinite(candidate).all():
            return
        x = snapped(job, candidate)
        if not meets_rows(job, x):
            x = self.repaired(x)
            if not meets_rows(job, x):
                return
        objective = float(job.cost @ x + job.offset)
        if objective < self.objective:
            self.objective, self.x = objective, x
            self.send(("solution", objective, x))

    def repaired(self, x: np.ndarray) -> np.ndarray:
        """`x` with its continuous columns solved again, more exactly, if that is possible."""
        job = self.job
        if job.integer.all() or not job.integer.any():
            return x
        fixed = job._replace(
            lower=np.where(job.integer, x, job.lower),
            upper=np.where(job.integer, x, job.upper),
            integer=np.zeros_like(job.integer),
        )
        highs = self.loaded(fixed, TIGHT)
        highs.run()
        if highs.getModelStatus() != _ModelStatus.kOptimal:
            return x
        return snapped(job, self.unscaled(highs.getSolution().col_value))


def work(
    job: dict[str, Any], send: Callable[[Message], None], is_cancelled: Callable[[], bool]
) -> None:
    """Solve `job`. Whatever happens, the last message is its end."""
    status = "numerical_error"
    try:
        status = Search(Job(**job), send, is_cancelled).run()
    except MemoryError:
        status = "memory_limit"
    finally:
        send(("end", status))


def read_jobs(source: IO[bytes], jobs: "queue.SimpleQueue[dict[str, Any]]") -> None:
    """Queue jobs until the pipe closes, as it does however the parent ends; then end too."""
    try:
        while True:
            jobs.put(pickle.load(source))
    finally:
        os._exit(0)


def serve() -> None:
    """Be the child process: take jobs from standard input, and answer on standard output."""
    # Ctrl-C reaches the whole process group, and is the parent's to answer.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # HiGHS can print whatever its options say, so messages get a descriptor of their own.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    jobs: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()

    def send(message: Message) -> None:
        pickle.dump(message, answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()

    def work_for_ever() -> None:
        try:
            while True:
                work(jobs.get(), send, never)
        finally:
            os._exit(1)

    # HiGHS keeps a scheduler per thread, and that of a forked thread has lost its helpers.
    threading.Thread(target=work_for_ever, daemon=True).start()
    read_jobs(os.fdopen(0, "rb"), jobs)


if __name__ == "__main__":
    serve()
