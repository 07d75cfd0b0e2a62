"""Read a file in CPLEX LP format into a model, or into the core of an SMPS instance."""

import os
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from bbcore import Model
from bbcore._arrays import INFINITE
from pybenders._formats.lp.screening import SMALLEST_ENTRY, Screened
from pybenders._formats.mps.reader import CoreFile
from pybenders._formats.mps.writer import core_of
from pybenders._formats.text.decoding import checked_size
from pybenders._formats.text.records import LineError, Source, warn_of
from pybenders._formats.text.spelling import shown
from pybenders._model.errors import InputError
from pybenders._model.options import as_path


def read_lp(path: str | os.PathLike[str]) -> Model:
    r"""Read a mixed integer program from a file in CPLEX LP format.

    Parameters
    ----------
    path : str or path-like
        It may be packed with gzip.

    Returns
    -------
    bbcore.Model
        Its columns are in the order of their first mention.

    Raises
    ------
    InputError
        If the file cannot be read, is faulty or is not linear. The message gives the line.

    Warns
    -----
    UserWarning
        Where the file may be cut off, or readers disagree on its meaning.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "small.lp")
    ...     _ = path.write_text("Minimize\n 3 x\nSubject To\n need: 2 x >= 5\nGeneral\n x\nEnd\n")
    ...     read_lp(path)
    <Model: minimise, 1 x 1, 1 integer>
    """
    doubts: list[str] = []
    model = _read(as_path(path), doubts)[0]
    warn_of(doubts)
    return model


def read_lp_core(path: Path, doubts: list[str]) -> CoreFile:
    """The file as a time and a stochastic file refer to it. Warnings are added to `doubts`."""
    model, file = _read(path, doubts)
    core = core_of(model, "x", "c")
    # A stochastic file changes the side that was written, even an infinite one.
    kinds = np.array([{"<=": "L", ">=": "G", "=": "E"}[row.comparison] for row in file.rows], "U1")
    rhs = np.where(kinds == "G", model.row_lower, model.row_upper)
    entries, lines = model.A.tocoo(), np.array([row.line for row in file.rows], np.intp)
    objective = _unused(file.objective or "obj", set(core.row_names))
    return CoreFile(
        core=replace(core, kinds=kinds, rhs=rhs),
        path=path,
        fixed=False,
        free_rows={objective: 0},
        objective=objective,
        sets={"RHS": [], "RANGES": [], "BOUNDS": []},
        with_lower=frozenset(file.with_lower),
        entries=(entries.row, entries.col, lines[entries.row]),
        comments=[],
    )


def _read(path: Path, doubts: list[str]) -> tuple[Model, Screened]:
    source = Source(path, checked_size(path), fixed=False)
    try:
        file = Screened(source)
        model = _model(_read_by_highs(file), file)
    except LineError as error:
        raise InputError(str(error)) from None
    except ValueError as error:
        raise error if isinstance(error, InputError) else InputError(f"{path}: {error}") from None
    doubts.extend(source.doubts())
    return model, file


def _read_by_highs(file: Screened) -> Any:
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", SMALLEST_ENTRY)
    highs.setOptionValue("large_matrix_value", INFINITE)
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "plain.lp")
        plain.write_text("\n".join([*file.lines, ""]), encoding="ascii")
        status = highs.readModel(str(plain))
    lp = highs.getLp()
    is_whole = (lp.num_row_, lp.num_col_) == (len(file.rows), len(file.columns))
    if status == highspy.HighsStatus.kError or not is_whole:
        raise file.source.file_error("HiGHS cannot read the file")
    return lp


def _model(lp: Any, file: Screened) -> Model:
    order = np.argsort([int(name[1:]) for name in lp.col_names_])
    entries = lp.a_matrix_
    matrix = sparse.csc_array(
        (entries.value_, entries.index_, entries.start_), shape=(lp.num_row_, lp.num_col_)
    )
    kinds = [int(kind) for kind in lp.integrality_] or [0] * order.size
    cost, lower, upper, integrality = (
        np.array(part, float)[order] for part in (lp.col_cost_, lp.col_lower_, lp.col_upper_, kinds)
    )
    lower[file.binaries] = lower[file.binaries].clip(min=0)
    upper[file.binaries] = upper[file.binaries].clip(max=1)
    names = list(file.columns)
    for column in np.flatnonzero(upper < 0):
        if names[column] not in file.with_lower:
            message = (
                f"column {shown(names[column])} has a negative upper bound, but its lower is 0"
            )
            file.source.warn("negative", message, file.bound_lines[names[column]])
    row_lower, row_upper = np.array(lp.row_lower_, float), np.array(lp.row_upper_, float)
    for index, row in enumerate(file.rows):
        if row.other_side is not None:
            (row_lower if row.comparison == "<=" else row_upper)[index] = row.other_side
    return Model(
        cost,
        constraints=[(matrix[:, order], row_lower, row_upper)],
        integrality=integrality,
        bounds=(lower, upper),
        offset=lp.offset_,
        maximize=int(lp.sense_) < 0,
        column_names=names,
        row_names=_row_names(file),
    )


def _row_names(file: Screened) -> list[str]:
    """Each row's label, or `c` and its number from 1."""
    taken: set[str] = set()
    for row in file.rows:
        if row.name in taken:
            raise file.source.error(f"row {shown(str(row.name))} is defined twice", row.line)
        taken |= {row.name} if row.name else set()
    return [row.name or _unused(f"c{number}", taken) for number, row in enumerate(file.rows, 1)]


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    return name
