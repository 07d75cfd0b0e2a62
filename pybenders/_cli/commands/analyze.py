"""`pybenders analyze`."""

import argparse
import math

from pybenders._analysis import analyze
from pybenders._analysis.information import DEFAULT_GAP
from pybenders._cli import inputs, options, text
from pybenders._cli.exits import exit_code
from pybenders._cli.terminal import Terminal

_FIGURES = {
    "optimum": ("Optimum", "of the two-stage problem"),
    "wait_and_see": ("Wait and see", "if each scenario were known in advance"),
    "mean_value_cost": ("Mean-value cost", "of the decision that is best for the mean scenario"),
    "evpi": ("EVPI", "what perfect information is worth"),
    "vss": ("VSS", "what planning for all scenarios, not their mean, is worth"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_instance(parser)
    inputs.add_sampling(parser)
    parser.add_argument(
        "--gap",
        type=options.non_negative,
        default=DEFAULT_GAP,
        help="of each solve (default: %(default)g)",
    )
    options.add_reporting(parser)


def run(arguments: argparse.Namespace, terminal: Terminal) -> int:
    problem = inputs.read_problem(arguments, terminal)
    with terminal.progress("done", "task") as table:
        analysis = analyze(
            problem, gap=arguments.gap, callback=lambda step: table.show(*text.step_cells(step))
        )
    figures = {name: getattr(analysis, name) for name in _FIGURES}
    if arguments.json:
        facts = inputs.sampling_facts(arguments)
        terminal.print_json({"status": analysis.status} | figures | facts)
    elif analysis.status != "optimal":
        terminal.print(*text.aligned([text.status_row(analysis.status)]))
    else:
        worst = -math.inf if problem.first.maximize else math.inf
        shown = {name: _figure(name, value, worst) for name, value in figures.items()}
        width = max(map(len, shown.values()))
        rows = [(label, f"{shown[n]:>{width}}  {about}") for n, (label, about) in _FIGURES.items()]
        terminal.print(*text.aligned(rows))
    return exit_code(analysis.status)


def _figure(name: str, value: float, worst: float) -> str:
    if math.isnan(value):
        return "undefined"
    if math.isfinite(value):
        return text.number(value)
    if name in ("evpi", "vss"):
        return "infinite"
    return "infeasible" if value == worst else "unbounded"
