"""Check the options that users pass, with errors that name the option."""

import difflib
import math
import numbers
import os
import platform
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pybenders._model.errors import InputError
from pybenders._model.problem import Problem


def require_problem(problem: Any) -> None:
    if not isinstance(problem, Problem):
        hint = "; read a file with read_smps" if isinstance(problem, str | os.PathLike) else ""
        raise InputError(f"problem must be a Problem, not {type(problem).__name__}{hint}")


def one_of(value: Any, choices: Sequence[str], name: str) -> str:
    if isinstance(value, str) and value in choices:
        return value
    near = difflib.get_close_matches(str(value).lower(), choices, 1)
    hint = f"; did you mean {near[0]!r}?" if near else ""
    raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}{hint}")


def whole_number(value: Any, name: str, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def non_negative(value: Any, name: str, *, may_be_infinite: bool = False) -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not value >= 0 or (value == math.inf and not may_be_infinite):
        kind = "number" if may_be_infinite else "finite number"
        raise InputError(f"{name} must be a {kind} of at least 0, not {value!r}")
    return float(value)


def require_callback(callback: Any) -> None:
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be callable, not {callback!r}")


def as_path(value: Any, name: str = "path") -> Path:
    if not isinstance(value, str | bytes | os.PathLike):
        raise InputError(f"{name} must be a file's path, not {type(value).__name__}")
    text = os.fsdecode(value)
    if not text or "\0" in text:
        raise InputError(f"{name} must be a file's path, not {text!r}")
    return Path(text)


def require_communicator(comm: Any) -> None:
    if comm is not None and not all(hasattr(comm, name) for name in ("Get_rank", "allgather")):
        raise InputError(f"comm must be an mpi4py communicator, not {comm!r}")


def available_cores(comm: Any = None) -> int:
    """The cores that this process may use, divided among the ranks that have the same ones."""
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = sorted(os.sched_getaffinity(0) if has_affinity else range(os.cpu_count() or 1))
    if comm is None:
        return len(cores)
    place = (platform.node(), cores)
    return max(len(cores) // int(comm.allgather(place).count(place)), 1)
