"""`pybenders evaluate`."""

import argparse
import math
from typing import Any

import numpy as np

from bbcore._arrays import Floats
from pybenders._cli import inputs, options, outputs, text
from pybenders._cli.exits import exit_code
from pybenders._cli.terminal import Terminal
from pybenders._decomposition.evaluation import Evaluation, evaluate
from pybenders._model.errors import InputError
from pybenders._model.problem import Problem, scenarios_text
from pybenders._model.risk import CVaR


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_instance(parser)
    parser.add_argument(
        "solution", metavar="SOLUTION", help="a .json or .csv file, as 'solve --solution' writes"
    )
    inputs.add_sampling(parser)
    options.add_reporting(parser)
    options.add_risk(parser)
    add = parser.add_argument_group("files").add_argument
    options.add_recourse_file(add)
    add("--plot", metavar="FILE", help="draw the distribution of cost, as .png, .svg or .pdf")


def run(arguments: argparse.Namespace, terminal: Terminal) -> int:
    if _is_named_like_solution(arguments.path) and not _is_named_like_solution(arguments.solution):
        raise InputError(f"{arguments.path} is named like a solution, but the instance comes first")
    risk = options.risk_of(arguments)
    _check_outputs(arguments)
    problem = inputs.read_problem(arguments, terminal)
    x = inputs.read_decision(arguments.solution, problem.first)
    with terminal.progress("task") as table:
        table.show("evaluating")
        evaluation = evaluate(problem, x, risk=risk)
    status = "feasible"
    if not math.isfinite(evaluation.objective):
        worst = -math.inf if problem.first.maximize else math.inf
        status = "infeasible" if evaluation.objective == worst else "unbounded"
    try:
        _save(arguments, problem, evaluation)
    finally:
        if arguments.json:
            report = {"status": status, "objective": evaluation.objective}
            terminal.print_json(
                report | inputs.sampling_facts(arguments) | _details(problem, evaluation)
            )
        else:
            rows = _summary(problem, x, evaluation, risk)
            terminal.print(*text.aligned([text.status_row(status), *rows]))
    return exit_code("optimal" if status == "feasible" else status)


def _check_outputs(arguments: argparse.Namespace) -> None:
    outputs.require_distinct(arguments, "solution", "probabilities", "recourse", "plot")
    if arguments.recourse is not None:
        outputs.require_recourse_path(arguments.recourse)
    if arguments.plot is not None:
        outputs.require_plottable(arguments.plot)


def _save(arguments: argparse.Namespace, problem: Problem, evaluation: Evaluation) -> None:
    if arguments.recourse is not None:
        outputs.save_recourse(arguments.recourse, problem, evaluation)
    if arguments.plot is not None:
        from pybenders._plots import save_figure

        save_figure(evaluation.plot(), arguments.plot)


def _details(problem: Problem, evaluation: Evaluation) -> dict[str, Any]:
    return {
        "costs": evaluation.costs,
        "y": evaluation.y,
        "prices": evaluation.prices,
        "names": [inputs.scenario_name(problem, index) for index in range(evaluation.costs.size)],
        "column_names": problem.recourse.column_names,
        "row_names": problem.recourse.row_names,
    }


def _summary(
    problem: Problem, x: Floats, evaluation: Evaluation, risk: CVaR | None
) -> list[tuple[str, str]]:
    objective, costs = evaluation.objective, evaluation.costs
    if not math.isfinite(objective):
        return [("Cause", _cause(problem, np.flatnonzero(costs == objective)))]
    first_cost = float(problem.first.c @ x) + problem.first.offset
    measure = "expected" if risk is None else "with risk"
    return [
        ("Objective", text.number(objective)),
        *text.risk_rows(risk),
        ("First stage", text.number(first_cost)),
        ("Recourse", f"{text.number(objective - first_cost)} {measure}"),
        ("Scenarios", f"{costs.size:,}, from {costs.min():.10g} to {costs.max():.10g}"),
    ]


def _is_named_like_solution(path: str) -> bool:
    return path.lower().endswith((".json", ".csv"))


def _cause(problem: Problem, scenarios: np.ndarray) -> str:
    name = problem.scenarios[int(scenarios[0])].name or f"number {scenarios[0] + 1}"
    return f"{scenarios.size:,} of {scenarios_text(problem)}; the first is {name}"
