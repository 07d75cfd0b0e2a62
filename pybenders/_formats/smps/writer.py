"""Write a problem as core, time and stochastic files."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack

import numpy as np

from bbcore._files import atomic_write
from pybenders._formats.mps.core import Core, Slot
from pybenders._formats.mps.names import (
    BOUND_SET,
    OBJECTIVE,
    RANGE_SET,
    RHS_SET,
    comments,
    portable,
)
from pybenders._formats.mps.writer import (
    core_lines,
    number,
    title,
    with_portable_names,
    write_lines,
)
from pybenders._formats.paths import split_name
from pybenders._formats.smps.distribution import SmpsDistribution
from pybenders._formats.smps.factors import Continuous, Discrete, Factor
from pybenders._formats.smps.from_table import core_and_scenarios
from pybenders._model import limits
from pybenders._model.errors import InputError
from pybenders._model.options import as_path
from pybenders._model.problem import Problem

_FIRST, _SECOND = "STAGE1", "STAGE2"


def write_smps(problem: Problem, stem: str | os.PathLike[str]) -> None:
    """Write a problem as the SMPS files ``stem.cor``, ``stem.tim`` and ``stem.sto``.

    `read_smps` reads them back as the same problem. A distribution read from SMPS files stays a
    distribution, however many scenarios it has. If writing fails, no file is left half written.

    Parameters
    ----------
    problem : Problem
    stem : str or path-like
        The files' path without an ending. If it ends in ``.smps``, that index is written too.

    Raises
    ------
    InputError
        If a row's lower side is above its upper, or a file would be too large to read back.
    OSError
        If a file cannot be written.

    Examples
    --------
    >>> import os, tempfile
    >>> from bbcore import Model
    >>> from pybenders import Problem, Scenario
    >>> late = Model([3], constraints=([[1]], 0, float("inf")))
    >>> demands = [Scenario(0.75, rhs=[4]), Scenario(0.25, rhs=[9])]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_smps(Problem(Model([1]), late, [[1]], demands), f"{folder}/order")
    ...     sorted(os.listdir(folder))
    ['order.cor', 'order.sto', 'order.tim']
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a Problem, not {type(problem).__name__}")
    path = as_path(stem, "stem")
    name, ending = split_name(path)
    if ending == "lp":  # no such file is written, so it is part of the stem
        name = path.name
    if name in ("", "..") or os.fsdecode(stem).endswith(("/", os.sep)):
        raise InputError(f"stem must end in a name for the files, not {os.fsdecode(stem)!r}")
    files = _contents(problem, name)
    if ending == "smps":
        files["smps"] = iter([f"{name}.{listed}\n" for listed in files])
    # No file takes its place until all are written.
    with ExitStack() as stack:
        for ending, lines in files.items():
            target = path.with_name(f"{name}.{ending}")
            stream = stack.enter_context(atomic_write(target))
            write_lines(stream, _within_limit(lines, str(target)))
            stream.flush()


def _within_limit(lines: Iterator[str], target: str) -> Iterator[str]:
    size = 0
    for line in lines:
        size += len(line)
        if size > limits.MAX_FILE_BYTES:
            raise InputError(f"{target} would pass the limit of {limits.MAX_FILE_BYTES:,} bytes")
        yield line


def _contents(problem: Problem, name: str) -> dict[str, Iterator[str]]:
    factors: list[Factor]
    if isinstance(problem._source, SmpsDistribution):
        original, factors = problem._source.core, problem._source.factors
    else:
        original, scenarios = core_and_scenarios(problem)
        factors = [scenarios]
    core = with_portable_names(original)
    # A random upper bound may be negative, which some readers take to free a default lower one.
    capped = [slot.column for factor in factors for slot in factor.slots if slot.part == "upper"]
    return {
        "cor": core_lines(original, core, name, capped),
        "tim": _time_lines(core, name),
        "sto": _stoch_lines(core, factors, name, problem._names),
    }


def _time_lines(core: Core, name: str) -> Iterator[str]:
    rows, columns = core.row_names, core.column_names
    yield title("TIME", name)
    if core.first_rows < len(rows) and 0 < core.first_columns < len(columns):
        yield "PERIODS       IMPLICIT\n"
        yield f"    {columns[0]:8}  {rows[0] if core.first_rows else OBJECTIVE:23}  {_FIRST}\n"
        yield f"    {columns[core.first_columns]:8}  {rows[core.first_rows]:23}  {_SECOND}\n"
    else:  # a stage has no row or column to name as its first
        yield f"PERIODS       EXPLICIT\n    {_FIRST}\n    {_SECOND}\n"
        sections = (("ROWS", rows, core.first_rows), ("COLUMNS", columns, core.first_columns))
        for section, names, first in sections:
            yield f"{section}\n"
            for index, member in enumerate(names):
                yield f"    {member:8}  {_FIRST if index < first else _SECOND}\n"
    yield "ENDATA\n"


def _stoch_lines(
    core: Core, factors: list[Factor], name: str, scenario_names: Sequence[str | None] | None
) -> Iterator[str]:
    yield title("STOCH", name)
    header = None
    for index, factor in enumerate(factors, 1):
        if isinstance(factor, Continuous):
            section = f"INDEP         {factor.family:24}{factor.operation}".removesuffix("REPLACE")
            lines = _continuous_lines(core, factor)
        elif len(factors) == 1 or any(slot.part == "integrality" for slot in factor.slots):
            # Only here is an outcome free to leave a column continuous. It needs its own header.
            section, header = "SCENARIOS     DISCRETE", None
            lines = _scenario_lines(core, factor, scenario_names)
        elif len(factor.slots) == 1:
            section, lines = "INDEP         DISCRETE", _element_lines(core, factor)
        else:
            section, lines = "BLOCKS        DISCRETE", _block_lines(core, factor, f"BLOCK{index}")
        if section != header:
            header = section
            yield section.rstrip() + "\n"
        yield from lines
    yield "ENDATA\n"


def _label(core: Core, slot: Slot, bound_type: str | None = None) -> str:
    """The part of a line that says which slot it sets."""
    if slot.part in ("lower", "upper", "integrality"):
        kind = bound_type or ("UP" if slot.part == "upper" else "LO")
        return f" {kind} {BOUND_SET:8}  {core.column_names[slot.column]:8}  "
    row = OBJECTIVE if slot.part in ("cost", "objective_rhs") else core.row_names[slot.row]
    if slot.part in ("cost", "matrix"):
        return f"    {core.column_names[slot.column]:8}  {row:8}  "
    return f"    {RANGE_SET if slot.part == 'ranges' else RHS_SET:8}  {row:8}  "


def _element_line(label: str, value: float, last: float) -> str:
    return f"{label}{number(value):13}  {_SECOND:8}  {number(last)}\n"


def _continuous_lines(core: Core, factor: Continuous) -> Iterator[str]:
    label = _label(core, factor.slots[0], "FX" if len(factor.slots) == 2 else None)
    yield _element_line(label, *factor.parameters)


def _element_lines(core: Core, factor: Discrete) -> Iterator[str]:
    label = _label(core, factor.slots[0])
    for value, probability in zip(factor.values[:, 0], factor.probability, strict=True):
        yield _element_line(label, value, probability)


def _block_lines(core: Core, factor: Discrete, name: str) -> Iterator[str]:
    labels = [_label(core, slot) for slot in factor.slots]
    for values, probability in zip(factor.values, factor.probability, strict=True):
        yield f" BL {name:8}  {_SECOND:8}  {number(probability)}\n"
        yield from (f"{label}{number(one)}\n" for label, one in zip(labels, values, strict=True))


def _scenario_lines(
    core: Core, factor: Discrete, names: Sequence[str | None] | None
) -> Iterator[str]:
    """Each scenario as a child of the core, with the values in which it differs."""
    names = names or [None] * factor.probability.size
    written = portable([f"S{index}" if one is None else one for index, one in enumerate(names, 1)])
    yield from comments("scenario", written, names)
    core_values = np.array([core.value(slot) for slot in factor.slots])
    # An integer column is stated by giving one of its bounds as LI or UI.
    places = {slot: place for place, slot in enumerate(factor.slots)}
    labels, sources = [_label(core, slot) for slot in factor.slots], list(range(len(places)))
    for slot, place in places.items():
        if slot.part == "integrality":
            part, kind = (
                ("lower", "LI") if slot._replace(part="lower") in places else ("upper", "UI")
            )
            labels[place], sources[place] = (
                _label(core, slot, kind),
                places[slot._replace(part=part)],
            )
    for name, values, probability in zip(written, factor.values, factor.probability, strict=True):
        yield f" SC {name:8}  'ROOT'    {number(probability):13}  {_SECOND}\n"
        numbers = values.tolist()
        for place in np.flatnonzero(values != core_values).tolist():
            yield f"{labels[place]}{number(numbers[sources[place]])}\n"
