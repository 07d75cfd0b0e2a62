"""Write each scenario's recourse and prices as CSV, one number a line."""

import csv
import io
import math
from collections.abc import Iterable, Sequence

from bbcore._arrays import Floats
from bbcore._files import atomic_write
from pybenders._formats.text.sheets import FilePath, as_cell

HEADER = ["scenario", "kind", "name", "value"]


def write_recourse(
    path: FilePath,
    scenarios: Iterable[tuple[str, Floats, Floats]],
    column_names: Sequence[str],
    row_names: Sequence[str],
) -> None:
    """Save each scenario's name, `y` and prices, whole or not at all. NaN is an empty cell."""
    labels = [("variable", as_cell(name)) for name in column_names]
    labels += [("price", as_cell(name)) for name in row_names]
    with atomic_write(path) as stream:
        stream.write(_as_csv([HEADER]))
        for name, y, prices in scenarios:
            cell, values = as_cell(name), [*y.tolist(), *prices.tolist()]
            stream.write(
                _as_csv(
                    (cell, *label, "" if math.isnan(value) else repr(value + 0.0))
                    for label, value in zip(labels, values, strict=True)
                )
            )


def _as_csv(rows: Iterable[Sequence[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    # A file's name, and so its scenario's, need not be valid Unicode.
    return text.getvalue().encode(errors="backslashreplace")
