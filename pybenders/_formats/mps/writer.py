"""Write a model, or the core of an SMPS instance, as a free-format MPS file."""

import gzip
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from math import inf
from typing import BinaryIO

import numpy as np

from bbcore import Model
from bbcore._arrays import Bools
from bbcore._files import atomic_write
from pybenders._formats.mps.core import Core, default_ranges
from pybenders._formats.mps.names import (
    BOUND_SET,
    OBJECTIVE,
    RANGE_SET,
    RHS_SET,
    comments,
    portable,
)
from pybenders._formats.paths import split_name
from pybenders._formats.text.spelling import shown
from pybenders._model.errors import InputError
from pybenders._model.options import as_path

_LINES_AT_ONCE = 10_000


def write_mps(model: Model, path: str | os.PathLike[str]) -> None:
    """Write `model` whole or not at all, packed if `path` ends in `.gz`."""
    target = as_path(path)
    core = core_of(model, "c", "r")
    with atomic_write(target) as stream:
        lines = core_lines(core, with_portable_names(core), split_name(target)[0])
        if target.suffix.lower() == ".gz":
            with gzip.GzipFile("", "wb", 6, stream, mtime=0) as packed:
                write_lines(packed, lines)
        else:
            write_lines(stream, lines)


def write_lines(stream: BinaryIO | gzip.GzipFile, lines: Iterable[str]) -> None:
    remaining = iter(lines)
    while text := "".join(islice(remaining, _LINES_AT_ONCE)):
        stream.write(text.encode())


def core_of(model: Model, column_prefix: str, row_prefix: str) -> Core:
    """A model in MPS terms. Columns and rows without names are numbered after the prefixes."""
    row_names = names_or_numbers(model.row_names, model.rhs.size, row_prefix)
    lower, upper = model.row_lower, model.row_upper
    refuse_crossed_rows(lower > upper, row_names)
    width = upper - lower
    # A ranged row keeps its smaller side exact, where the other would round it.
    from_below = (lower > -inf) & (np.abs(lower) < np.abs(upper))
    kinds = np.where(width == 0, "E", np.where(from_below, "G", "L"))
    return Core(
        kinds=kinds,
        rhs=np.where(kinds == "G", lower, upper),
        ranges=width,
        cost=model.c,
        lower=model.lower,
        upper=model.upper,
        integrality=model.integrality.astype(float),
        objective_rhs=np.array([0.0 - model.offset]),
        matrix=model.A,
        maximize=model.maximize,
        row_names=row_names,
        column_names=names_or_numbers(model.column_names, model.c.size, column_prefix),
    )


def names_or_numbers(names: Sequence[str] | None, size: int, prefix: str) -> list[str]:
    return [f"{prefix}{index}" for index in range(size)] if names is None else list(names)


def refuse_crossed_rows(crossed: Bools | np.bool_, names: list[str]) -> None:
    for row in np.flatnonzero(crossed):
        raise InputError(
            f"row {shown(names[row])} has its lower side above its upper, which MPS cannot express"
        )


def with_portable_names(core: Core) -> Core:
    return replace(
        core, row_names=portable(core.row_names), column_names=portable(core.column_names)
    )


def number(value: float) -> str:
    """The shortest text that reads back as `value`."""
    if abs(value) == inf:
        return "1e+30" if value > 0 else "-1e+30"
    return repr(float(value) + 0.0).removesuffix(".0")


def record(name: str, row: str, value: float, kind: str = "") -> str:
    """One line, in the columns of fixed format where the names are short enough."""
    return f" {kind:2} {name:8}  {row:8}  {number(value)}\n"


def title(keyword: str, name: str) -> str:
    return f"{keyword:14}{portable([name])[0]}\n"


def core_lines(
    original: Core, core: Core, name: str, stated_lower: Iterable[int] = ()
) -> Iterator[str]:
    """The file for `core`, which is `original` with portable names."""
    yield title("NAME", name)
    yield from comments("row", core.row_names, original.row_names)
    yield from comments("column", core.column_names, original.column_names)
    if core.maximize:
        yield "OBJSENSE\n    MAX\n"
    yield f"ROWS\n N  {OBJECTIVE}\n"
    for kind, row_name in zip(core.kinds.tolist(), core.row_names, strict=True):
        yield f" {kind}  {row_name}\n"
    yield "COLUMNS\n"
    yield from _column_lines(core)
    yield "RHS\n"
    if core.objective_rhs[0]:
        yield record(RHS_SET, OBJECTIVE, core.objective_rhs[0])
    for row in np.flatnonzero(core.rhs):
        yield record(RHS_SET, core.row_names[row], core.rhs[row])
    ranged = np.flatnonzero(core.ranges != default_ranges(core.kinds))
    if ranged.size:
        yield "RANGES\n"
        yield from (record(RANGE_SET, core.row_names[row], core.ranges[row]) for row in ranged)
    yield "BOUNDS\n"
    yield from _bound_lines(core, set(stated_lower))
    yield "ENDATA\n"


def _column_lines(core: Core) -> Iterator[str]:
    starts, is_marked = core.matrix.indptr.tolist(), False
    for column, name in enumerate(core.column_names):
        if bool(core.integrality[column]) != is_marked:
            is_marked = not is_marked
            yield _marker(is_marked)
        entries = slice(starts[column], starts[column + 1])
        if core.cost[column] or entries.start == entries.stop:
            yield record(name, OBJECTIVE, core.cost[column])
        rows, values = core.matrix.indices[entries].tolist(), core.matrix.data[entries].tolist()
        for row, value in zip(rows, values, strict=True):
            yield record(name, core.row_names[row], value)
    if is_marked:
        yield _marker(False)


def _marker(opens: bool) -> str:
    return f"    MARKER    'MARKER'                 '{'INTORG' if opens else 'INTEND'}'\n"


def _bound_lines(core: Core, stated_lower: set[int]) -> Iterator[str]:
    """Bounds that no reader's defaults can change: an integer column always states its upper."""
    for column, name in enumerate(core.column_names):
        lower, upper = core.lower[column], core.upper[column]
        if lower == upper:
            yield record(BOUND_SET, name, lower, "FX")
            continue
        if lower == -inf:
            yield f" {'FR' if upper == inf else 'MI'} {BOUND_SET:8}  {name}\n"
        elif lower != 0 or upper < 0 or column in stated_lower:
            yield record(BOUND_SET, name, lower, "LO")
        if upper < inf:
            yield record(BOUND_SET, name, upper, "UP")
        elif core.integrality[column] and lower > -inf:
            yield f" PL {BOUND_SET:8}  {name}\n"
