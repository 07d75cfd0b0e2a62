"""`pybenders solve`."""

import argparse
import os
from collections.abc import Callable
from functools import partial
from typing import Any

from bbcore import Model
from pybenders._cli import inputs, options, outputs, text
from pybenders._cli.exits import exit_code
from pybenders._cli.ranks import world
from pybenders._cli.terminal import Terminal
from pybenders._formats import read_model
from pybenders._model.errors import InputError
from pybenders._model.problem import scenarios_text
from pybenders._run.result import Progress, Result
from pybenders._solving.solve import METHODS, WARM_STARTS, solve

# Each is an option of `solve` too.
_METHOD_FLAGS = ("method", "warm_start", "groups", "recourse_node_limit", "checkpoint")
_LIMIT_FLAGS = ("gap", "time_limit", "threads")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_instance(parser, lone_model=True)
    inputs.add_sampling(parser)
    options.add_reporting(parser)
    _add_method_flags(parser.add_argument_group("method").add_argument)
    _add_limit_flags(parser.add_argument_group("limits and resources").add_argument)
    _add_file_flags(parser.add_argument_group("files").add_argument)


def _add_method_flags(add: Callable[..., Any]) -> None:
    add("--method", choices=("auto", *METHODS), default="auto", help="default: auto, by structure")
    add(
        "--warm-start",
        choices=WARM_STARTS,
        default="auto",
        help="keep no recourse tree, one per scenario, or one for all (default: auto)",
    )
    add(
        "--groups",
        type=options.positive_integer,
        metavar="N",
        help="combine the scenarios into N cost variables",
    )
    add(
        "--recourse-node-limit",
        type=options.positive_integer,
        metavar="N",
        help="start recourse solves at N nodes; the limit rises when the master stalls",
    )


def _add_limit_flags(add: Callable[..., Any]) -> None:
    add(
        "--gap",
        type=options.non_negative,
        default=1e-4,
        help="stop at this relative gap (default: 1e-4, which is 0.01%%)",
    )
    add(
        "--time-limit",
        type=options.seconds,
        metavar="SECONDS",
        help="stop this long after reading, with the best solution and a bound",
    )
    add("--threads", type=options.positive_integer, metavar="N", help="default: all cores")
    add("--mpi", action="store_true", help="share the scenarios among the ranks of mpiexec")


def _add_file_flags(add: Callable[..., Any]) -> None:
    add("--solution", metavar="FILE", help="save the first-stage decision as .json or .csv")
    add("--plot", metavar="FILE", help="draw the bounds over time, as .png, .svg or .pdf")
    add("--checkpoint", metavar="FILE", help="save the search to FILE, and resume from it")


def run(arguments: argparse.Namespace, terminal: Terminal) -> int:
    comm = world() if arguments.mpi else None
    is_writer = comm is None or comm.rank == 0
    if is_writer:
        _check_outputs(arguments)
    if arguments.gap >= 1:
        terminal.warn(f"--gap is a fraction, so {arguments.gap:g} means {100 * arguments.gap:g}%")
    prepare = _prepare_milp if inputs.is_one_model(arguments) else _prepare_two_stage
    model, scenarios, solve_with = prepare(arguments, terminal, comm)

    with terminal.progress("iteration" if scenarios else "nodes", "best", "bound", "gap") as table:
        result = solve_with(callback=lambda progress: table.show(*_cells(progress)))

    facts = _facts(result) | {"scenarios": scenarios} | inputs.sampling_facts(arguments)
    x = inputs.by_name(model, result.x)
    # Whichever of saving and printing fails, the other still keeps the run.
    try:
        if is_writer:
            _save(arguments, result, x, facts, terminal)
    finally:
        if arguments.json:
            terminal.print_json(facts | {"x": x})
        else:
            terminal.print(*_summary(result, x, scenarios))
    return exit_code(result.status)


_Prepared = tuple[Model, int, Callable[..., Result]]


def _prepare_two_stage(arguments: argparse.Namespace, terminal: Terminal, comm: Any) -> _Prepared:
    problem = inputs.read_problem(arguments, terminal, comm)
    scenarios = len(problem._table)
    terminal.note(
        f"Solving {arguments.path}: {scenarios_text(problem)}, "
        f"first stage {_size(problem.first)}, recourse {_size(problem.recourse)}"
    )
    chosen = {name: vars(arguments)[name] for name in (*_METHOD_FLAGS, *_LIMIT_FLAGS)}
    return problem.first, scenarios, partial(solve, problem, comm=comm, **chosen)


def _prepare_milp(arguments: argparse.Namespace, terminal: Terminal, _: Any) -> _Prepared:
    from pybenders._cli.milp import solve_milp

    inputs.refuse_two_stage_flags(arguments, *_METHOD_FLAGS, "mpi")
    model = read_model(arguments.path)
    terminal.note(f"Solving {arguments.path}: one model, {_size(model)}")
    return model, 0, partial(solve_milp, model, gap=arguments.gap, time_limit=arguments.time_limit)


def _check_outputs(arguments: argparse.Namespace) -> None:
    paths = [arguments.solution, arguments.plot, arguments.checkpoint]
    given = [path for path in paths if path is not None]
    if len({os.path.realpath(path) for path in given}) < len(given):
        raise InputError("--solution, --plot and --checkpoint must name different files")
    if arguments.solution is not None:
        outputs.require_solution_path(arguments.solution)
    if arguments.plot is not None:
        outputs.require_plottable(arguments.plot)
    if arguments.checkpoint is not None:
        outputs.require_writable(arguments.checkpoint)
        if arguments.samples is not None and arguments.seed is None:
            raise InputError("--checkpoint with --samples needs --seed, to resume the same sample")


def _save(
    arguments: argparse.Namespace,
    result: Result,
    x: dict[str, float] | None,
    facts: dict[str, Any],
    terminal: Terminal,
) -> None:
    if arguments.solution is not None:
        outputs.save_solution(arguments.solution, x, facts, terminal)
    if arguments.plot is not None:
        from pybenders._plots import plot_bounds, save_figure

        save_figure(plot_bounds(result), arguments.plot)


def _size(model: Model) -> str:
    return f"{model.rhs.size:,} x {model.c.size:,}"


def _cells(progress: Progress) -> list[str]:
    return [
        f"{progress.iteration:,}",
        text.number(progress.objective),
        text.number(progress.bound),
        text.percent(progress.gap),
    ]


def _facts(result: Result) -> dict[str, Any]:
    names = ("status", "objective", "bound", "gap", "method", "seconds", "iterations")
    return {name: getattr(result, name) for name in names}


def _summary(result: Result, x: dict[str, float] | None, scenarios: int) -> list[str]:
    rows = [text.status_row(result.status)]
    if result.status not in ("infeasible", "unbounded"):
        rows += [
            ("Objective", "no solution found" if x is None else text.number(result.objective)),
            ("Bound", text.number(result.bound)),
            ("Gap", text.percent(result.gap)),
        ]
    steps = text.counted(result.iterations, "iteration" if scenarios else "node")
    rows += [("Method", f"{result.method}, {steps}"), ("Time", f"{result.seconds:.2f} s")]
    if x is None:
        return text.aligned(rows)
    return text.aligned(rows) + text.decision_lines("First stage" if scenarios else "Solution", x)
