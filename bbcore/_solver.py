"""The public face of the kernel: one MILP, solved again and again."""

import math
import os
import threading
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from bbcore import _options, _storage
from bbcore._anchors import Anchors
from bbcore._arrays import Floats, as_bounds, as_floats, finite_vector, require_finite
from bbcore._functions import DualFunction, PrimalFunction
from bbcore._kernel.bindings import tolerances
from bbcore._kernel.bindings.batch import Solutions, SolverBatch, StopFlag
from bbcore._model import Model
from bbcore._status import INFEASIBLE, OPTIMAL, STATUSES, UNBOUNDED, Status


@dataclass(frozen=True, eq=False)
class Solution:
    """The outcome of `Solver.solve`.

    Attributes
    ----------
    status : Status
    objective : float
        The best solution's value; without one `inf`, or `-inf` when maximising.
    bound : float
        A proven bound on the optimum, whatever the status.
    x : numpy.ndarray or None
    nodes, lp_solves : int
    seconds : float
        These three count this call only.
    """

    status: Status
    objective: float
    bound: float
    x: Floats | None
    nodes: int
    lp_solves: int
    seconds: float


@dataclass(frozen=True, eq=False)
class ManySolutions:
    """The outcome of `Solver.solve_many`: arrays with one entry per right-hand side.

    A row of `x` is NaN where there is no solution.
    """

    status: NDArray[np.object_]
    objective: Floats
    bound: Floats
    x: Floats


Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def _exclusive(
    method: Callable[Concatenate["Solver", Arguments], Returned],
) -> Callable[Concatenate["Solver", Arguments], Returned]:
    """Make calls from several threads take turns."""

    @wraps(method)
    def locked(solver: "Solver", /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        with solver._lock:
            if solver._is_busy:
                raise RuntimeError("a Solver cannot be used from a signal handler while it works")
            try:
                solver._is_busy = True
                return method(solver, *args, **kwargs)
            finally:
                solver._is_busy = False

    return locked


class Solver:
    """Solves one MILP at many right-hand sides, costs and bounds, and learns as it goes.

    Separate solvers run in parallel from Python threads. Threads that share one take turns.

    Parameters
    ----------
    model : Model
    warm_start : {"auto", "tree", "none"}
        "tree" refines one tree for ever, "none" starts each new problem from nothing, and
        "auto" keeps whatever proves to save work.
    lp_engine : {"auto", "dense", "clp"}
        "auto" gives small models to the dense engine, and the rest to the sparse one.
    memory_limit : int, optional
        In bytes, for the kernel's own arrays. A solve that needs more, and cannot get it by
        dropping what `warm_start` lets it drop, ends with the status "memory_limit".

    Examples
    --------
    >>> model = Model([5, 4], constraints=([[3, 2]], -float("inf"), 7), integrality=1,
    ...               maximize=True)
    >>> solver = Solver(model)
    >>> solver.solve().objective, solver.solve([8]).objective
    (13.0, 16.0)
    """

    def __init__(
        self,
        model: Model,
        *,
        warm_start: str = "auto",
        lp_engine: str = "auto",
        memory_limit: int | None = None,
    ) -> None:
        if not isinstance(model, Model):
            raise TypeError(f"model must be a bbcore.Model, not {type(model).__name__}")
        if memory_limit is not None and _options.amount(memory_limit, "memory_limit") == math.inf:
            memory_limit = None
        self._model, self._anchors = model, Anchors(model)
        self._options: dict[str, Any] = {
            "warm_start": _options.one_of(warm_start, _options.WARM_STARTS, "warm_start"),
            "lp_engine": _options.one_of(lp_engine, _options.LP_ENGINES, "lp_engine"),
            "memory_limit": None if memory_limit is None else float(memory_limit),
        }
        self._sign = -1.0 if model.maximize else 1.0
        self._known: Floats | None = None  # the debug mode's solution, for the next `solve`
        self._lock, self._is_busy = threading.RLock(), False
        self._batch = self._new_batch()
        self._batch.change(0, self._anchors.inward(model.rhs), None, None, None)

    def _new_batch(self) -> SolverBatch:
        model, matrix = self._model, self._model._matrix
        return SolverBatch(
            1,
            matrix.indptr,
            matrix.indices,
            matrix.data,
            self._sign * model.c,
            model.lower,
            model.upper,
            model.integrality,
            self._anchors.below,
            self._anchors.above,
            **self._options,
        )

    @_exclusive
    def solve(
        self,
        rhs: Any = None,
        *,
        c: Any = None,
        bounds: Any = None,
        gap: float = 0.0,
        node_limit: int | None = None,
        time_limit: float | None = None,
        first_feasible: bool = False,
        node_order: str = "auto",
    ) -> Solution:
        """Solve the model, or go on with a solve that stopped at a limit.

        Parameters
        ----------
        rhs, c : array_like, optional
        bounds : Bounds or tuple (lower, upper), optional
            These three stay until changed. A new right-hand side moves both sides of a row.
        gap : float
            The relative gap at which a solution counts as optimal.
        node_limit : int, optional
        time_limit : float, optional
            Limits for this call.
        first_feasible : bool
            Stop as soon as a solution is in hand.
        node_order : {"auto", "best", "depth"}
        """
        started = time.perf_counter()
        model = self._model
        # The kernel checks an array of floats itself, and much sooner.
        if rhs is not None and not (
            type(rhs) is np.ndarray and rhs.dtype == float and rhs.shape == model.rhs.shape
        ):
            rhs = finite_vector(rhs, model.rhs.size, "rhs")
        cost = None if c is None else self._sign * finite_vector(c, model.c.size, "c")
        lower, upper = (None, None) if bounds is None else as_bounds(bounds, model.c.size)
        status, objective, bound, x, nodes, lp_solves = self._batch.solve_first(
            None if rhs is None else self._anchors.inward(rhs),
            cost,
            lower,
            upper,
            *_options.limits(gap, node_limit, time_limit),
            first_feasible,
            _options.one_of(node_order, _options.NODE_ORDERS, "node_order"),
            self._sign * model.offset,
            self._known,
        )
        return Solution(
            STATUSES[status],
            self._sign * objective + model.offset,
            self._sign * bound + model.offset,
            x,
            nodes,
            lp_solves,
            time.perf_counter() - started,
        )

    @_exclusive
    def solve_many(
        self,
        rhs: Any,
        *,
        gap: float = 0.0,
        node_limit: int | None = None,
        time_limit: float | None = None,
        threads: int = 1,
    ) -> ManySolutions:
        """Solve at each row of the k x m array `rhs`, without returning to Python in between.

        The limits apply to each row. With several threads, each takes a run of rows on its own
        copy of the solver; a solver with a memory limit uses one thread.
        """
        model = self._model
        rows = require_finite(as_floats(rhs, "rhs"), "rhs")
        if rows.ndim != 2 or rows.shape[1] != model.rhs.size:
            raise ValueError(f"rhs must have shape (k, {model.rhs.size}), not {rows.shape}")
        rows = self._anchors.inward(rows)
        gap, node_limit, time_limit = _options.limits(gap, node_limit, time_limit)
        threads = min(_options.count(threads, "threads", 1), len(rows), 4 * (os.cpu_count() or 1))

        def solve_run(batch: SolverBatch, run: Floats, stop: StopFlag | None = None) -> Solutions:
            return batch.solve(
                0,
                run,
                gap=gap,
                offset=self._sign * model.offset,
                node_limit=node_limit,
                time_limit_each=time_limit,
                stop=stop,
            )

        if threads > 1 and self._options["memory_limit"] is None:
            found = self._solve_on_threads(solve_run, rows, threads)
        else:
            found = solve_run(self._batch, rows)
        return ManySolutions(
            np.array(STATUSES, object)[found.status],
            self._sign * found.objective + model.offset,
            self._sign * found.bound + model.offset,
            found.x,
        )

    def _solve_on_threads(
        self, solve_run: Callable[..., Solutions], rows: Floats, threads: int
    ) -> Solutions:
        from concurrent.futures import ThreadPoolExecutor

        *runs, last_run = np.array_split(rows, threads)
        problem, state, stop = self._batch.problem(0), self._batch.state(0), StopFlag()
        with ThreadPoolExecutor(len(runs)) as pool:
            try:
                futures = [
                    pool.submit(solve_run, self._restored_batch(problem, state), run, stop)
                    for run in runs
                ]
                last = solve_run(self._batch, last_run)
                parts = [future.result() for future in futures]
            finally:
                stop.set()
        found = Solutions(*map(np.concatenate, zip(*parts, last, strict=True)))

        # The dual and primal functions owe as much to the copies' rows as to this solver's own.
        with np.errstate(invalid="ignore"):
            is_exact = (found.status == OPTIMAL) & (
                found.objective - found.bound <= tolerances.promised_tolerance
            )
        owed = np.flatnonzero(is_exact | np.isin(found.status, (INFEASIBLE, UNBOUNDED)))
        if self._options["warm_start"] != "tree":
            owed = owed[-1:]
        owed = owed[owed < len(rows) - len(last_run)]
        is_unbounded = found.status[owed] == UNBOUNDED
        self._batch.solve(0, rows[owed[is_unbounded]])
        self._batch.adopt(0, rows[owed[~is_unbounded]], found.x[owed[~is_unbounded]])
        self._batch.change(0, rows[-1], None, None, None)
        return found

    @_exclusive
    def dual_function(self) -> DualFunction:
        """A bound on the optimum at every right-hand side, for the present costs and bounds.

        It is exact at the last right-hand side solved to gap 0, and with ``warm_start="tree"``
        at all of them. Where a solve took shortcuts that hold for one right-hand side only, this
        first repeats the proof without them, which can take longer than the solve did.

        Warns
        -----
        RuntimeWarning
            If that proof cannot be finished. The function is then valid, but not exact.
        """
        status = self._batch.refine(0)
        if status != OPTIMAL:
            reason = {
                Status.NODE_LIMIT: "with unbounded integer columns, no finite tree may exist",
                Status.MEMORY_LIMIT: "its tree would pass the memory limit",
            }.get(STATUSES[status], "the model is too ill-conditioned")
            warnings.warn(
                f"the dual function is valid but not exact: {reason}", RuntimeWarning, stacklevel=3
            )
        return DualFunction(self._batch.tree(0), self._sign, self._model.offset, self._anchors)

    @_exclusive
    def primal_function(self) -> PrimalFunction:
        """The counterpart of `dual_function`: values reached by the solutions found so far."""
        return PrimalFunction(self._model, self._batch.problem(0), self._batch.solutions(0))

    @_exclusive
    def copy(self) -> "Solver":
        """An independent solver that knows all that `save` would keep."""
        twin = Solver(self._model, **self._options)
        twin._batch = self._restored_batch(self._batch.problem(0), self._batch.state(0))
        return twin

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model, the present problem, the kept tree and the solutions to a file.

        An unfinished search is kept too, and the loaded solver goes on with it.
        """
        _storage.write(path, self.__getstate__())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Solver":
        """Read a file written by `save`. A damaged one raises `ValueError`."""
        solver = cls.__new__(cls)
        try:
            solver.__setstate__(_storage.read(path))
        except (ValueError, TypeError) as error:
            raise ValueError(f"{os.fspath(path)} is not a usable saved solver: {error}") from None
        return solver

    @_exclusive
    def __getstate__(self) -> dict[str, NDArray[Any]]:
        return _storage.pack(
            self._model, self._options, self._batch.problem(0), self._batch.state(0)
        )

    def __setstate__(self, arrays: dict[str, NDArray[Any]]) -> None:
        model, options, problem, state = _storage.unpack(arrays)
        Solver.__init__(self, model, **options)
        self._batch = self._restored_batch(problem, state)

    def _restored_batch(
        self, problem: dict[str, Floats], state: dict[str, NDArray[Any]]
    ) -> SolverBatch:
        batch = self._new_batch()
        batch.change(0, problem["rhs"], problem["cost"], problem["lower"], problem["upper"])
        batch.restore(0, state)
        return batch

    @_exclusive
    def _statistics(self) -> dict[str, int]:
        """The kept tree's size, and the kernel's memory in bytes."""
        return self._batch.statistics(0)
