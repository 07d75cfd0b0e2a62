"""CSV files as spreadsheets save them, and cells that a spreadsheet will not run."""

import csv
import io
import json
import math
import os
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple
from unicodedata import normalize

from pybenders._formats.text.spelling import shown, suggestion
from pybenders._model.errors import InputError

SEPARATORS = ",;\t|"
# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
FORMULA_STARTS = ("=", "+", "-", "@")
# Room for millions of lines, and a bound on what a wrong file can cost.
MAX_BYTES = 256 * 2**20
# The headings, or else the first entry, must be among this many lines that are not empty.
MOST_TITLE_LINES = 100

_SEPARATOR_LINE = re.compile(r'\s*"?sep=(.)"?[,;\t ]*(?:\r\n?|\n)', re.I)
# For each decimal mark, a number whose thousands may be grouped.
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?:[0-9]*|[1-9][0-9]{{0,2}}([{other} '\u2019])[0-9]{{3}}(?:\1[0-9]{{3}})*)"
        rf"(?:[{mark}][0-9]*)?(?:[eE][+-]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}
_SPELLINGS = str.maketrans("\u2212\u00a0\u202f\u2009", "-   ")

FilePath = str | os.PathLike[str]


class Entry(NamedTuple):
    place: str  # the file and line, for messages
    name: str
    value: object  # a number, or else what was written


class Headings(NamedTuple):
    """What the two columns may be called, in lower case. Messages give the first of each."""

    name: tuple[str, ...]
    value: tuple[str, ...]


def as_cell(name: str) -> str:
    return f"'{name}" if _needs_apostrophe(name) else name


def text_of(path: FilePath) -> str:
    """A small file's text. Spreadsheets and shells save it again in encodings of their own."""
    try:
        with open(path, "rb") as stream:
            data = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: the file may hold at most {MAX_BYTES >> 20} MiB")
    for encoding in (json.detect_encoding(data), "cp1252"):
        try:
            return data.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
        except UnicodeDecodeError:
            continue
    raise InputError(f"{path}: this is not a text file")


def read_entries(path: FilePath, headings: Headings, names: Collection[str]) -> list[Entry]:
    """The name and value on each line below the headings, or from the first of `names` on."""
    text, separators = text_of(path), SEPARATORS
    if declared := _SEPARATOR_LINE.match(text):
        separators = declared[1] if declared[1] not in '"\r' else separators
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    layout = _find_layout(text, separators, headings, names, path)
    cells = []
    for line, row in _rows(text, layout.separator, path, strict=True):
        if line < layout.first_line:
            continue
        # A cell without a heading may be what a decimal comma has cut off a value.
        used = {column for column, cell in enumerate(row) if cell.strip()}
        if not used <= layout.columns or len(row) <= max(layout.name, layout.value):
            raise InputError(f"{path}:{line}: the line's {len(row)} cells do not fit the headings")
        cells.append((f"{path}:{line}", _from_cell(row[layout.name]), row[layout.value]))
    readings = [_readings(text) for _, _, text in cells]
    marks = {next(iter(one)) for one in readings if len(one) == 1}
    if not marks and layout.separator == ";" and not any("." in text for _, _, text in cells):
        marks = {","}  # semicolons are what spreadsheets use beside decimal commas
    return [
        Entry(place, name, _number(place, text, one, marks))
        for (place, name, text), one in zip(cells, readings, strict=True)
    ]


class _Layout(NamedTuple):
    separator: str
    first_line: int
    name: int
    value: int
    columns: set[int]  # those that may hold anything


def _find_layout(
    text: str, separators: str, headings: Headings, names: Collection[str], path: FilePath
) -> _Layout:
    tops = [
        (line, separator, [cell.strip() for cell in row])
        for separator in separators
        for line, row in islice(_rows(text, separator, path, strict=False), MOST_TITLE_LINES)
    ]
    tops.sort(key=lambda top: top[0])
    for line, separator, row in tops:
        titles = [cell.lower() for cell in row]
        found = [next((one for one in own if one in titles), None) for own in headings]
        if found[0] is not None and found[1] is not None:
            for title in found:
                if titles.count(str(title)) > 1:
                    raise InputError(f"{path}:{line}: the heading {title!r} is there twice")
            used = {column for column, cell in enumerate(row) if cell}
            return _Layout(
                separator, line + 1, titles.index(found[0]), titles.index(found[1]), used
            )
    for line, separator, row in tops:
        filled = [column for column, cell in enumerate(row) if cell]
        if len(filled) == 2 and _from_cell(row[filled[0]]) in names:
            return _Layout(separator, line, filled[0], filled[1], set(filled))
    raise InputError(
        f"{path}:1: the first line must have the headings {headings.name[0]} and "
        f"{headings.value[0]}"
    )


def _rows(
    text: str, separator: str, path: FilePath, strict: bool
) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not empty, each with its line. Unless `strict`, a fault just ends them."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, strict=strict)
    try:
        yield from ((reader.line_num, row) for row in reader if any(map(str.strip, row)))
    except csv.Error as error:
        if strict:
            raise InputError(f"{path}:{reader.line_num}: not valid CSV: {error}") from None


def _readings(text: str) -> dict[str, float]:
    """The number that `text` is with each decimal mark that fits it."""
    text = text.translate(_SPELLINGS).strip()
    digits, scale = (text[:-1].rstrip(), 100) if text.endswith("%") else (text, 1)
    readings = {}
    for mark, pattern in _NUMBERS.items():
        if pattern.fullmatch(digits):
            plain = re.sub(rf"[^0-9eE+\-{mark}]", "", digits).replace(mark, ".")
            try:
                readings[mark] = float(plain) / scale
            except ValueError:
                continue
    return readings


def _number(place: str, text: str, readings: dict[str, float], marks: set[str]) -> object:
    """The value of a cell. `marks` are the decimal marks that the file's other numbers show."""
    if len(set(readings.values())) <= 1:
        return next(iter(readings.values()), text)
    written = "," if "," in text else "."
    if marks == {written} or (written == "." and not marks):
        return readings[written]
    raise InputError(
        f"{place}: {text.strip()!r} may be {readings['.']:.10g} or {readings[',']:.10g}: "
        "write it without a thousands separator, or with another number of decimals"
    )


def values_by_name(
    entries: Iterable[Entry], names: Sequence[str], kind: str, path: FilePath
) -> list[float]:
    """The finite value of each of `names`, which are all of one `kind`. No other may be given."""
    values: dict[str, float] = {}
    known = set(names)
    # macOS and Windows compose accented letters differently.
    composed = {normalize("NFC", name): name for name in names if not name.isascii()}
    for place, written, value in entries:
        name = written if written in known else written.strip()
        name = name if name in known else composed.get(normalize("NFC", name), name)
        if name not in known and not name:
            raise InputError(f"{place}: the name is empty, where a {kind} is expected")
        if name not in known:
            raise InputError(f"{place}: {shown(name)} is not a {kind}{suggestion(name, names)}")
        if name in values:
            raise InputError(f"{place}: {shown(name)} is given twice")
        values[name] = _finite_number(value, f"{place}: the value of {shown(name)}")
    if missing := [name for name in names if name not in values]:
        others = f" and {len(missing) - 1} more" if missing[1:] else ""
        raise InputError(f"{path}: there is no value for {shown(missing[0])}{others}")
    return [values[name] for name in names]


def _finite_number(value: object, what: str) -> float:
    try:
        if (
            isinstance(value, str | int | float)
            and not isinstance(value, bool)
            and math.isfinite(number := float(value))
        ):
            return number
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{what} must be a finite number, not {value!r:.40}")


def _needs_apostrophe(name: str) -> bool:
    # Leading apostrophes are skipped, so that a name like '=A1 reads back as itself too.
    bare = name.lstrip("'")
    return bare.lstrip().startswith(FORMULA_STARTS) or bare.startswith(("\t", "\r"))


def _from_cell(cell: str) -> str:
    return cell.removeprefix("'") if _needs_apostrophe(cell) else cell
