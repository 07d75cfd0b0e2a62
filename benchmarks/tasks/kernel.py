"""bbcore on single MILPs and on sequences of them, and HiGHS on the same."""

import time
from typing import Any

import numpy as np

import bbcore
import pybenders
from bbcore._arrays import Floats
from bbcore._model import replace
from benchmarks import checks, instances
from benchmarks.tasks import coin, highs
from benchmarks.worker import Record, median_run, resident_bytes, stopwatch
from benchmarks.workloads import reuse_case, sequence

# HiGHS solves this many of a sequence at most, and any other side is checked on the same ones.
SAMPLE_SIZE = 400
NODE_LPS = 3_000
MEMORY_STEPS = 100


def solve_sequence(source: Any, length: int, limit: float, **options: Any) -> Record:
    """Time a new solver on the whole sequence."""
    model, rhs = sequence(source, length)

    def run() -> Record:
        with stopwatch(limit) as times:
            solutions = bbcore.Solver(model, **options).solve_many(rhs)
        is_proven = all(status in ("optimal", "infeasible") for status in solutions.status)
        objective = np.asarray(solutions.objective)
        return times | {
            "status": "done" if is_proven else "unproven",
            "solves": length,
            "sample": objective[_sample(length)],
            "total": objective[np.isfinite(objective)].sum(),
        }

    return median_run(run)


def reuse_sequence(case: str, limit: float, warm_start: str) -> Record:
    """Time a new solver on changing right-hand sides and costs."""
    model, rhs, costs = reuse_case(case)

    def run() -> Record:
        with stopwatch(limit) as times:
            batch = _batch(model, "auto", warm_start=warm_start)
            found = batch.solve(0, rhs, cost=costs)
        return times | {
            "status": "done" if (found.status == 0).all() else "unproven",
            "sample": found.objective,
            "cuts": batch.statistics(0)["cuts"],
        }

    record = median_run(run)
    agree = _agrees_with_highs(replace(model, c=costs[-1]), rhs[-1:], record["sample"][-1:])
    return record | {"solves": len(rhs), "agree": agree}


def highs_sequence(source: Any, length: int, seconds: float) -> Record:
    """Time one HiGHS object on a random sample of the sequence, for about `seconds`."""
    model, rhs = sequence(source, length)
    with stopwatch() as times:
        sample = _optima_by_highs(model, rhs[_sample(length)], seconds)
    return times | {"status": "done", "solves": len(sample), "sample": sample}


def coin_sequence(peer: str, source: Any, length: int, seconds: float) -> Record:
    """Time SYMPHONY or Cbc for about `seconds`, and count its wrong answers.

    SYMPHONY takes the sequence from its start, since its warm start depends on the order. Cbc
    takes the same sample as HiGHS.
    """
    model, rhs = sequence(source, length)
    rhs = rhs if peer == "symphony" else rhs[_sample(length)]
    solve = coin.symphony_optima if peer == "symphony" else coin.cbc_optima
    optima, deadline = [], time.perf_counter() + seconds
    with stopwatch(2 * seconds, stops_itself=True) as times:
        for optimum in solve(model, rhs, seconds):
            optima.append(optimum)
            if time.perf_counter() > deadline:
                break
    ours = bbcore.Solver(model).solve_many(rhs[: len(optima)]).objective
    pairs = [pair for pair in zip(ours, optima, strict=True) if not isinstance(pair[1], str)]
    wrong = sum(a != b and not checks.agree(a, b) for a, b in pairs)
    unsolved = len(optima) - len(pairs)
    return times | {"status": "done", "solves": len(optima), "wrong": wrong, "unsolved": unsolved}


def _sample(length: int) -> Any:
    return np.random.default_rng(0).permutation(length)[:SAMPLE_SIZE]


def _optima_by_highs(model: bbcore.Model, rhs: Floats, seconds: float) -> list[float | str]:
    """Each optimum until time is up: `inf` if infeasible, and the status if HiGHS failed."""
    solver = highs.pass_model(highs.new_highs(mip_rel_gap=0.0), model)
    deadline = time.perf_counter() + seconds
    optima: list[float | str] = []
    for shift in rhs - model.rhs:
        highs.set_rows(solver, model.row_lower + shift, model.row_upper + shift)
        solver.run()
        status = highs.status_of(solver)
        optima.append(
            {"optimal": solver.getObjectiveValue(), "infeasible": np.inf}.get(status, status)
        )
        if time.perf_counter() > deadline:
            break
    return optima


def _agrees_with_highs(model: bbcore.Model, rhs: Floats, values: Floats) -> bool:
    pairs = zip(values, _optima_by_highs(model, rhs, seconds=1.0), strict=False)
    compared = [a == b or checks.agree(a, b) for a, b in pairs if not isinstance(b, str)]
    return bool(compared) and all(compared)


def node_lps(source: Any, length: int) -> Record:
    """Time both LP engines on the same nodes of random dives."""
    model, rhs = sequence(source, length)
    nodes = _dives(model, rhs)

    def run(engine: str) -> Record:
        batch = _batch(model, engine)
        batch.relax(0, rhs[:1])
        with stopwatch() as times:
            relaxations = batch.relax(0, nodes[0], lower=nodes[1], upper=nodes[2])
        return times | {"relaxations": relaxations}

    dense, clp = median_run(lambda: run("dense")), median_run(lambda: run("clp"))
    ours, theirs = dense["relaxations"], clp["relaxations"]
    is_solved = ours.status == 0
    return {
        "status": "done",
        "size": model.A.shape,
        "dense_seconds": dense["seconds"] / NODE_LPS,
        "clp_seconds": clp["seconds"] / NODE_LPS,
        "agree": (ours.status == theirs.status).all()
        and all(map(checks.agree, ours.bound[is_solved], theirs.bound[is_solved])),
    }


def _batch(model: bbcore.Model, engine: str, **options: Any) -> Any:
    from bbcore._engine import SolverBatch

    matrix = model.A
    return SolverBatch(
        1,
        *(matrix.indptr, matrix.indices, matrix.data),
        *(model.c, model.lower, model.upper, model.integrality),
        *(model.row_lower - model.rhs, model.row_upper - model.rhs),
        lp_engine=engine,
        **options,
    )


def _dives(model: bbcore.Model, rhs: Floats) -> list[Floats]:
    """Right-hand sides, lower and upper bounds of nodes, each a child of the last or a root."""
    batch, rng, nodes = _batch(model, "clp"), np.random.default_rng(0), []
    while len(nodes) < NODE_LPS:
        b, lower, upper = rhs[len(nodes) % len(rhs)], model.lower, model.upper
        while True:
            nodes.append((b, lower, upper))
            relaxation = batch.relax(0, b[None], lower=lower, upper=upper, want_x=True)
            x = relaxation.x[0]
            fractional = np.flatnonzero(model.integrality & (np.abs(x - x.round()) > 1e-6))
            if relaxation.status[0] != 0 or not fractional.size or len(nodes) == NODE_LPS:
                break
            column, lower, upper = rng.choice(fractional), lower.copy(), upper.copy()
            if rng.random() < 0.5:
                upper[column] = np.floor(x[column])
            else:
                lower[column] = np.ceil(x[column])
    return [np.array(part) for part in zip(*nodes, strict=True)]


def dual_function(source: Any, length: int, limit: float) -> Record:
    """What one tree grown on the first half of a sequence knows of the second half."""
    model, rhs = sequence(source, length)
    solved, unsolved = np.array_split(rhs, 2)
    solver = bbcore.Solver(model, warm_start="tree")
    with stopwatch(limit):
        solver.solve_many(solved)
        dual, primal = solver.dual_function(), solver.primal_function()
        below, above = dual(unsolved), primal(unsolved)

    def evaluate() -> Record:
        with stopwatch(limit) as times:
            dual(unsolved)
        return times

    with stopwatch(limit) as solving:
        exact = np.asarray(bbcore.Solver(model, warm_start="none").solve_many(unsolved).objective)
    relaxed = _batch(model, "auto").relax(0, unsolved).bound + model.offset
    feasible = np.isfinite(exact)
    slack = np.array([checks.noise(value) for value in exact])
    open_gap = (exact[feasible] - relaxed[feasible]).sum()
    left = (exact[feasible] - np.maximum(below, relaxed)[feasible]).sum()
    return {
        "status": "done",
        "valid": (below <= exact + slack).all() and (above >= exact - slack).all(),
        "exact_share": (below >= exact - slack).mean(),
        "settled_share": (below >= above - slack).mean(),
        "gap_closed": 1 - left / open_gap if open_gap > slack.sum() else 1.0,
        "speed_up": solving["seconds"] / median_run(evaluate)["seconds"],
    }


def memory_over_solves(source: Any, length: int, limit: float) -> Record:
    """The memory of an `auto` solver after each hundredth of a long sequence."""
    model, rhs = sequence(source, length)
    solver, kernel, resident = bbcore.Solver(model), [], []
    with stopwatch(limit) as times:
        for part in np.array_split(rhs, MEMORY_STEPS):
            values = solver.solve_many(part).objective
            kernel.append(solver._statistics()["total_bytes"])
            resident.append(resident_bytes(peak=False))
    agree = _agrees_with_highs(model, part, values)
    return times | {"status": "done", "kernel": kernel, "resident": resident, "agree": agree}


def tree_size(source: Any, length: int, limit: float) -> Record:
    """The kernel's account of one tree kept over a whole sequence."""
    model, rhs = sequence(source, length)
    solver = bbcore.Solver(model, warm_start="tree")
    with stopwatch(limit):
        values = solver.solve_many(rhs).objective
    agree = _agrees_with_highs(model, rhs[::-1], values[::-1])
    return solver._statistics() | {"status": "done", "agree": agree}


def milp(instance: str, limit: float) -> Record:
    """Time a cold solve of an MPS file to gap 0."""
    model = pybenders.read_mps(f"{instances.path_of(instance)}.mps")

    def run() -> Record:
        with stopwatch(limit, stops_itself=True) as times:
            solution = bbcore.Solver(model).solve(time_limit=limit)
        fields = {
            name: getattr(solution, name) for name in ("status", "objective", "bound", "nodes")
        }
        return fields | times | {"maximize": model.maximize}

    return median_run(run)


def highs_milp(instance: str, limit: float) -> Record:
    return highs.solve_model(pybenders.read_mps(f"{instances.path_of(instance)}.mps"), 0.0, limit)


def value_function(points: int, limit: float) -> Record:
    """Time a built one-row value function at many points, and HiGHS at some of them."""
    model = bbcore.Model(
        [3, 3.5, 3, 6, 7], constraints=([[6, 5, -4, 2, -7]], 0, 0), integrality=[1, 1, 1, 0, 0]
    )
    rhs = np.random.default_rng(0).uniform(-13, 13, (points, 1))
    with stopwatch(limit) as building:
        function = pybenders.value_function(model, [-13], [13])

    def evaluate() -> Record:
        with stopwatch(limit) as times:
            values = function(rhs)
        return times | {"values": values}

    ours = median_run(evaluate)
    with stopwatch() as theirs:
        count = len(_optima_by_highs(model, rhs, seconds=2.0))
    return {
        "status": "done",
        "build_seconds": building["seconds"],
        "seconds": ours["seconds"] / points,
        "highs_seconds": theirs["seconds"] / count,
        "agree": _agrees_with_highs(model, rhs, ours["values"]),
    }
