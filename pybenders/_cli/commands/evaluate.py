"""`pybenders evaluate`."""

import argparse
import math

import numpy as np

from pybenders._cli import inputs, options, text
from pybenders._cli.exits import exit_code
from pybenders._cli.terminal import Terminal
from pybenders._decomposition.evaluation import evaluate
from pybenders._formats.solutions import read_solution
from pybenders._model.errors import InputError
from pybenders._model.problem import Problem, scenarios_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_instance(parser)
    parser.add_argument(
        "solution", metavar="SOLUTION", help="a .json or .csv file, as 'solve --solution' writes"
    )
    inputs.add_sampling(parser)
    options.add_reporting(parser)


def run(arguments: argparse.Namespace, terminal: Terminal) -> int:
    if _is_named_like_solution(arguments.path) and not _is_named_like_solution(arguments.solution):
        raise InputError(f"{arguments.path} is named like a solution, but the instance comes first")
    problem = inputs.read_problem(arguments, terminal)
    x = read_solution(arguments.solution, inputs.column_names(problem.first))
    with terminal.progress("task") as table:
        table.show("evaluating")
        evaluation = evaluate(problem, x)
    objective, costs = evaluation.objective, evaluation.costs
    worst = -math.inf if problem.first.maximize else math.inf
    status = "feasible"
    if not math.isfinite(objective):
        status = "infeasible" if objective == worst else "unbounded"

    if arguments.json:
        report = {"status": status, "objective": objective}
        report |= inputs.sampling_facts(arguments) | {"costs": costs, "y": evaluation.y}
        terminal.print_json(report)
    elif status == "feasible":
        first_cost = float(problem.first.c @ x) + problem.first.offset
        rows = [
            ("Objective", text.number(objective)),
            ("First stage", text.number(first_cost)),
            ("Recourse", f"{text.number(objective - first_cost)} expected"),
            ("Scenarios", f"{costs.size:,}, from {costs.min():.10g} to {costs.max():.10g}"),
        ]
        terminal.print(*text.aligned([text.status_row(status), *rows]))
    else:
        cause = _cause(problem, np.flatnonzero(costs == objective))
        terminal.print(*text.aligned([text.status_row(status), ("Cause", cause)]))
    return exit_code("optimal" if status == "feasible" else status)


def _is_named_like_solution(path: str) -> bool:
    return path.lower().endswith((".json", ".csv"))


def _cause(problem: Problem, scenarios: np.ndarray) -> str:
    name = problem.scenarios[int(scenarios[0])].name or f"number {scenarios[0] + 1}"
    return f"{scenarios.size:,} of {scenarios_text(problem)}; the first is {name}"
