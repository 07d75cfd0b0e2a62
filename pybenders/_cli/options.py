"""Flags that several commands share, and checks of their values."""

import argparse
import math
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pybenders._cli.terminal import Terminal
from pybenders._errors import InputError


def _checked(
    convert: Callable[[str], float], is_valid: Callable[[float], bool], expected: str
) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            if is_valid(value := convert(text)):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"must be {expected}, not {text!r}")

    return parse


positive_integer = _checked(int, lambda value: value >= 1, "a whole number of at least 1")
whole_number = _checked(int, lambda value: value >= 0, "a whole number of at least 0")
non_negative = _checked(float, lambda value: 0 <= value < math.inf, "a number of at least 0")
seconds = _checked(float, lambda value: value >= 0, "a number of seconds, at least 0")
fraction = _checked(float, lambda value: 0 < value < 1, "a number between 0 and 1")


def add_reporting(parser: argparse.ArgumentParser) -> None:
    """Add `--json` and `--quiet`."""
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress")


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
    from pybenders._plots import require_matplotlib

    require_matplotlib()
    from matplotlib.backend_bases import FigureCanvasBase

    if Path(path).suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"cannot draw {path}: its name must end as a picture's does: .png, .svg")
    require_writable(path)


def require_solution_path(path: str) -> None:
    """Refuse a solution file of an unknown kind, or one that cannot be written."""
    from pybenders._solution_files import solution_format

    solution_format(path)
    require_writable(path)


def save_solution(
    path: str, x: dict[str, float] | None, facts: dict[str, Any], terminal: Terminal
) -> None:
    """Write `--solution`. Without a decision, an earlier file is worth more than an empty one."""
    from pybenders._solution_files import write_solution

    if x is None:
        terminal.warn(f"there is no solution, so {path} was not written")
    else:
        write_solution(path, x, facts)
