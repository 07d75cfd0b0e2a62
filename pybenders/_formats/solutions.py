"""Save a first-stage decision as JSON or CSV, and read it back by name."""

import csv
import difflib
import io
import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bbcore._arrays import Floats
from bbcore._files import atomic_write
from pybenders._model.errors import InputError

FORMAT = "pybenders-solution"
VERSION = 1
CSV_HEADER = ["name", "value"]
CSV_SEPARATORS = ",;\t"
# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
FORMULA_STARTS = ("=", "+", "-", "@")
# Room for millions of columns, and a bound on what a wrong file can cost.
MAX_BYTES = 256 * 2**20

FilePath = str | os.PathLike[str]


def solution_format(path: FilePath) -> str:
    """Whether `path` is "json" or "csv", by its ending."""
    ending = Path(path).name.lower().rpartition(".")[2]
    if ending not in ("json", "csv"):
        raise InputError(f"{path}: the name of a solution file must end in .json or .csv")
    return ending


def write_solution(path: FilePath, x: Mapping[str, float], facts: Mapping[str, Any]) -> None:
    """Save `x` whole or not at all. JSON also keeps `facts`, such as the status and bound."""
    if solution_format(path) == "json":
        finite = {
            key: None if isinstance(value, float) and not math.isfinite(value) else value
            for key, value in facts.items()
        }
        document = {"format": FORMAT, "version": VERSION, **finite, "x": dict(x)}
        text = json.dumps(document, indent=2, allow_nan=False) + "\n"
    else:
        lines = io.StringIO()
        rows = [[_as_cell(name), repr(float(value))] for name, value in x.items()]
        csv.writer(lines).writerows([CSV_HEADER, *rows])
        text = lines.getvalue()
    with atomic_write(path) as stream:
        stream.write(text.encode())


def read_solution(path: FilePath, names: Sequence[str]) -> Floats:
    """The saved value of each of `names`. The file must give exactly those."""
    read = _json_entries if solution_format(path) == "json" else _csv_entries
    values: dict[str, float] = {}
    known = set(names)
    for place, written, value in read(_text_of(path), path):
        name = written if written in known else written.strip()
        if name not in known:
            near = difflib.get_close_matches(name, names, n=1)
            advice = f"; did you mean {near[0]!r}?" if near else ""
            raise InputError(f"{place}: {name!r} is not a first-stage column{advice}")
        if name in values:
            raise InputError(f"{place}: {name!r} is given twice")
        values[name] = _finite_number(value, f"{place}: the value of {name!r}")
    if missing := [name for name in names if name not in values]:
        others = f" and {len(missing) - 1} more" if missing[1:] else ""
        raise InputError(f"{path}: there is no value for {missing[0]!r}{others}")
    return np.array([values[name] for name in names])


def _needs_apostrophe(name: str) -> bool:
    # Leading apostrophes are skipped, so that a name like '=A1 reads back as itself too.
    bare = name.lstrip("'")
    return bare.lstrip().startswith(FORMULA_STARTS) or bare.startswith(("\t", "\r"))


def _as_cell(name: str) -> str:
    return f"'{name}" if _needs_apostrophe(name) else name


def _from_cell(cell: str) -> str:
    return cell.removeprefix("'") if _needs_apostrophe(cell) else cell


def _text_of(path: FilePath) -> str:
    try:
        with open(path, "rb") as stream:
            data = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: a solution file may hold at most {MAX_BYTES >> 20} MiB")
    # Spreadsheets and shells save text again in encodings of their own.
    for encoding in (json.detect_encoding(data), "cp1252"):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise InputError(f"{path}: this is not a text file")


def _json_entries(text: str, path: FilePath) -> Iterable[tuple[str, str, Any]]:
    try:
        # Objects become tuples of pairs, since a dict would hide a name given twice.
        document = json.loads(text, object_pairs_hook=tuple)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: not a solution: too deeply nested, or a huge number") from None
    fields = dict(document) if isinstance(document, tuple) else {}
    # What `solve --json` prints has neither field, and is a solution too.
    if fields.get("format", FORMAT) != FORMAT or not isinstance(fields.get("x"), tuple):
        raise InputError(f'{path}: it holds no solution: "x" must map names to values')
    if fields.get("version", VERSION) != VERSION:
        raise InputError(
            f"{path}: solution format version {fields['version']!r} is unknown; "
            f"this pybenders reads version {VERSION}"
        )
    return [(str(path), name, value) for name, value in fields["x"]]


def _csv_entries(text: str, path: FilePath) -> Iterable[tuple[str, str, Any]]:
    # Spreadsheets separate cells as their locale says, and the header shows how.
    separator = max(CSV_SEPARATORS, key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, strict=True)
    rows = (row for row in reader if any(cell.strip() for cell in row))
    try:
        header = [cell.strip().lower() for cell in next(rows, [])]
        if any(header.count(heading) != 1 for heading in CSV_HEADER):
            raise InputError(f"{path}:1: the first line must have the headings name and value")
        name, value = map(header.index, CSV_HEADER)
        for row in rows:
            place = f"{path}:{reader.line_num}"
            # A cell without a heading may be what a decimal comma has cut off a value.
            if len(row) != len(header) or any(
                cell.strip() and not heading for heading, cell in zip(header, row, strict=True)
            ):
                raise InputError(f"{place}: the line's {len(row)} cells do not fit the headings")
            yield place, _from_cell(row[name]), row[value]
    except csv.Error as error:
        raise InputError(f"{path}:{reader.line_num}: not valid CSV: {error}") from None


def _finite_number(value: Any, what: str) -> float:
    try:
        if not isinstance(value, bool) and math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{what} must be a finite number, not {value!r:.40}")
