"""`pybenders convert`."""

import argparse
import os
from pathlib import Path

from pybenders._cli import inputs, options, text
from pybenders._cli.exits import DONE
from pybenders._cli.terminal import Terminal
from pybenders._errors import InputError
from pybenders._extensive import extensive_form
from pybenders._formats import is_lone_mps, read_mps, write_mps, write_smps
from pybenders._formats._paths import split_name
from pybenders._problem import Problem
from pybenders._table import StandardForm

# A stem may hold dots, but these endings ask for a format that we do not write.
OTHER_FORMATS = (".lp", ".nl", ".gms", ".json", ".csv", ".zip")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_instance(parser, lone_mps=True)
    parser.add_argument(
        "out", metavar="OUT", help="a name ending in .mps, or the stem of three SMPS files"
    )
    inputs.add_sampling(parser)
    options.add_reporting(parser)


def run(arguments: argparse.Namespace, terminal: Terminal) -> int:
    if arguments.out.lower().endswith(".mps"):
        _write_one_model(arguments, terminal)
    else:
        paths = writable_smps_paths(arguments.out)
        problem = inputs.read_problem(arguments, terminal)
        save_smps(problem, paths, arguments, terminal)
    return DONE


def writable_smps_paths(stem: str) -> list[str]:
    """The files that `stem`, or the name of one of them, stands for."""
    if not os.path.basename(stem).strip("."):
        example = os.path.join(stem, "name")
        raise InputError(f"{stem!r} is a folder: add a name for the files, as in {example}")
    if stem.lower().endswith(".gz"):
        raise InputError(f"cannot write {stem}: files are written unpacked, so leave out .gz")
    if (suffix := Path(stem).suffix.lower()) in OTHER_FORMATS:
        raise InputError(f"cannot write {stem}: only SMPS and MPS are written, not {suffix} files")
    name, ending = split_name(Path(stem))
    endings = ["cor", "tim", "sto", "smps"] if ending == "smps" else ["cor", "tim", "sto"]
    paths = [str(Path(stem).with_name(f"{name}.{ending}")) for ending in endings]
    for path in paths:
        options.require_writable(path)
    return paths


def save_smps(
    problem: Problem, paths: list[str], arguments: argparse.Namespace, terminal: Terminal
) -> None:
    """Write `problem` to the files of `writable_smps_paths`, and say so."""
    write_smps(problem, paths[-1])
    if arguments.json:
        terminal.print_json({"files": paths, "scenarios": inputs.scenario_count(problem)})
    else:
        terminal.print(f"Wrote {', '.join(paths)}: {inputs.scenarios_text(problem)}")


def _write_one_model(arguments: argparse.Namespace, terminal: Terminal) -> None:
    options.require_writable(arguments.out)
    if os.path.exists(arguments.out) and not is_lone_mps(arguments.out):
        raise InputError(f"{arguments.out} is the core of an SMPS instance: choose another name")
    if is_lone_mps(arguments.path):
        inputs.refuse_two_stage_flags(arguments, "samples", "normalize")
        model, scenarios = read_mps(arguments.path), 0
    else:
        problem = inputs.read_problem(arguments, terminal)
        model = extensive_form(StandardForm(problem.first, problem._table), problem.recourse)
        scenarios = len(problem._table)
    write_mps(model, arguments.out)
    rows, columns = model.A.shape
    if arguments.json:
        report = {"files": [arguments.out], "scenarios": scenarios}
        terminal.print_json(report | {"rows": rows, "columns": columns})
    else:
        size = f"{text.counted(rows, 'row')}, {text.counted(columns, 'column')}"
        terminal.print(f"Wrote {arguments.out}: {size}")
