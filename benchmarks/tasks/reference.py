"""Solve a public instance once, for a check of the answer."""

import warnings
from contextlib import AbstractContextManager, nullcontext

import bbcore
import pybenders
from benchmarks import instances
from benchmarks.worker import Record, stopwatch
from pybenders._model.errors import Unsuitable
from pybenders._run.debug import InvalidStep, checked_against

# The scenarios drawn from a distribution that is too large to list.
SAMPLE = 20


def solve(instance: str, method: str, gap: float, limit: float, debug: bool) -> Record:
    warnings.simplefilter("ignore")
    if method == "kernel":
        return _solve_milp(instance, gap, limit)
    problem = instances.load(instance)
    record: Record = {"maximize": problem.first.maximize}
    if not problem._is_listed:
        problem, record["is_sample"] = problem.sample(SAMPLE, seed=0), True
    checks = _debug_mode(problem, limit) if debug else None
    try:
        with checks or nullcontext(), stopwatch(limit, stops_itself=True) as times:
            result = pybenders.solve(problem, method=method, gap=gap, time_limit=limit, threads=1)
    except Unsuitable as refusal:
        return {"status": "inapplicable", "error": str(refusal)}
    except InvalidStep as step:
        return {"status": "failed", "error": str(step)}
    fields = ("status", "objective", "bound", "gap", "method")
    record |= {name: getattr(result, name) for name in fields}
    return record | times | {"is_debugged": checks is not None}


def _debug_mode(problem: pybenders.Problem, limit: float) -> AbstractContextManager[None] | None:
    """The debug mode, if a first solve finds an optimal solution to check against."""
    best = pybenders.solve(problem, gap=0.0, time_limit=limit, threads=1)
    return checked_against(best.x, best.objective) if best.status == "optimal" else None


def _solve_milp(instance: str, gap: float, limit: float) -> Record:
    model = pybenders.read_mps(instances.path_of(f"{instance}.mps"))
    with stopwatch(limit, stops_itself=True) as times:
        found = bbcore.Solver(model).solve(gap=gap, time_limit=limit)
    record = {name: getattr(found, name) for name in ("status", "objective", "bound")}
    distance = abs(found.objective - found.bound) / max(abs(found.objective), 1e-10)
    return record | times | {"gap": distance, "maximize": model.maximize}
