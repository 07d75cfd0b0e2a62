"""Check the files that a command is to write, and write them."""

import argparse
import os
import tempfile
from pathlib import Path
from typing import Any

from pybenders._cli import inputs
from pybenders._cli.terminal import Terminal
from pybenders._decomposition.evaluation import Evaluation
from pybenders._formats import write_smps
from pybenders._formats.paths import split_name
from pybenders._model.errors import InputError
from pybenders._model.problem import Problem, scenarios_text

# A stem may hold dots, but these endings ask for a format that we do not write.
OTHER_FORMATS = (".lp", ".nl", ".gms", ".json", ".csv", ".zip")


def require_writable(path: str | os.PathLike[str]) -> None:
    """Refuse an output that cannot be written, before any long work. Nothing is changed."""
    target = Path(os.path.realpath(path))
    try:
        if target.is_dir() or os.fspath(path).endswith(os.sep):
            raise InputError(f"cannot write {path}: it is a folder")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {Path(path).parent}")
        if target.is_file() or not target.exists():
            tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def require_plottable(path: str | os.PathLike[str]) -> None:
    """Refuse a picture that cannot be drawn or written, before any long work."""
    from pybenders._plots import picture_format

    picture_format(path)
    require_writable(path)


def require_solution_path(path: str) -> None:
    """Refuse a solution file of an unknown kind, or one that cannot be written."""
    from pybenders._formats.solutions import solution_format

    solution_format(path)
    require_writable(path)


def require_recourse_path(path: str) -> None:
    if not path.lower().endswith(".csv"):
        raise InputError(f"{path}: the name of the --recourse file must end in .csv")
    require_writable(path)


def require_distinct(arguments: argparse.Namespace, *names: str) -> None:
    """Refuse two of the arguments `names` that name one file, which one of them would overwrite."""
    seen: dict[str, str] = {}
    for name in names:
        path = getattr(arguments, name)
        if path is not None and (other := seen.setdefault(os.path.realpath(path), name)) != name:
            raise InputError(f"the {other} and the {name} must be different files, not both {path}")


def save_recourse(path: str, problem: Problem, evaluation: Evaluation) -> None:
    """Write `--recourse`."""
    from pybenders._formats.recourse_csv import write_recourse

    names = (inputs.scenario_name(problem, index) for index in range(evaluation.costs.size))
    scenarios = zip(names, evaluation.y, evaluation.prices, strict=True)
    model = problem.recourse
    write_recourse(path, scenarios, inputs.column_names(model), model.row_names or ())


def save_solution(
    path: str, x: dict[str, float] | None, facts: dict[str, Any], terminal: Terminal
) -> None:
    """Write `--solution`. Without a decision, an earlier file is worth more than an empty one."""
    from pybenders._formats.solutions import write_solution

    if x is None:
        terminal.warn(f"there is no solution, so {path} was not written")
    else:
        write_solution(path, x, facts)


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
        require_writable(path)
    return paths


def save_smps(
    problem: Problem, paths: list[str], arguments: argparse.Namespace, terminal: Terminal
) -> None:
    """Write `problem` to the files of `writable_smps_paths`, and say so."""
    write_smps(problem, paths[-1])
    if arguments.json:
        terminal.print_json({"files": paths, "scenarios": inputs.scenario_count(problem)})
    else:
        terminal.print(f"Wrote {', '.join(paths)}: {scenarios_text(problem)}")
