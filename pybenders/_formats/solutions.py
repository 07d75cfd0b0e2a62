"""Save a first-stage decision as JSON or CSV, and read it back by name."""

import csv
import io
import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bbcore._arrays import Floats
from bbcore._files import atomic_write
from pybenders._formats.text.sheets import (
    Entry,
    FilePath,
    Headings,
    as_cell,
    read_entries,
    text_of,
    values_by_name,
)
from pybenders._model.errors import InputError

FORMAT = "pybenders-solution"
VERSION = 1
CSV_HEADER = ["name", "value"]
_HEADINGS = Headings(("name", "variable", "column"), ("value",))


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
        rows = [[as_cell(name), repr(float(value))] for name, value in x.items()]
        csv.writer(lines).writerows([CSV_HEADER, *rows])
        text = lines.getvalue()
    with atomic_write(path) as stream:
        stream.write(text.encode())


def read_solution(path: FilePath, names: Sequence[str]) -> Floats:
    """The saved value of each of `names`. The file must give exactly those."""
    is_json = solution_format(path) == "json"
    entries = _json_entries(path) if is_json else read_entries(path, _HEADINGS, set(names))
    return np.array(values_by_name(entries, names, "first-stage column", path))


def _json_entries(path: FilePath) -> list[Entry]:
    text = text_of(path)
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
    return [Entry(str(path), name, value) for name, value in fields["x"]]
