"""Write a two-stage problem as one MILP."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from bbcore import Model
from bbcore._arrays import Floats
from pybenders._model.errors import Unsuitable
from pybenders._model.table import Field, Pattern, StandardForm

# Rows, columns and matrix entries together. HiGHS would need over 10 GB for a larger model.
SIZE_LIMIT = 50_000_000


def extensive_size(form: StandardForm) -> int:
    """The rows, columns and matrix entries of the extensive form, added up."""
    first, table = form.first, form.table
    entries = table.recourse_pattern.rows.size + table.technology_pattern.rows.size
    each = sum(table.recourse_pattern.shape) + entries
    return int(first.c.size + first.rhs.size + first.A.nnz + len(table) * each)


def require_size_within_limit(form: StandardForm) -> None:
    size = extensive_size(form)
    if size > SIZE_LIMIT:
        raise Unsuitable(
            f"the extensive form would have {size:,} rows, columns and entries, over the limit of "
            f"{SIZE_LIMIT:,}: use the method 'benders', or a sample of the scenarios"
        )


def extensive_form(form: StandardForm, recourse_names: Model | None = None) -> Model:
    """The first stage's columns and rows, followed by those of each scenario in turn.

    It has the sense of `form.first`. Given `recourse_names`, the problem's recourse model, it has
    names: the first stage's as they are, and the recourse's with the scenario's number added.
    """
    require_size_within_limit(form)
    first, table = form.first, form.table
    everyone = slice(None)
    rhs = table.rhs.of(everyone)
    column_names, row_names = (
        (None, None) if recourse_names is None else _names(form, recourse_names)
    )
    return Model(
        _joined(first.c, table.probability[:, None] * table.cost.of(everyone)),
        constraints=[
            (
                _matrix(form),
                _joined(first.row_lower, rhs + table.below.of(everyone)),
                _joined(first.row_upper, rhs + table.above.of(everyone)),
            )
        ],
        integrality=_joined(first.integrality.astype(float), table.integrality.of(everyone)),
        bounds=(
            _joined(first.lower, table.lower.of(everyone)),
            _joined(first.upper, table.upper.of(everyone)),
        ),
        offset=first.offset + float(table.probability @ table.offset.of(everyone)[:, 0]),
        maximize=first.maximize,
        column_names=column_names,
        row_names=row_names,
    )


def _joined(first: Floats, scenarios: Floats) -> Floats:
    return np.concatenate([first, scenarios.ravel()])


def _matrix(form: StandardForm) -> sparse.csc_array:
    first, table = form.first, form.table
    technology = _stacked(table.technology, table.technology_pattern)
    tied = sparse.vstack([first.A, technology], format="csc")
    pattern, scenario = table.recourse_pattern, np.arange(len(table))[:, None]
    rows = first.rhs.size + pattern.shape[0] * scenario + pattern.rows
    ends = tied.nnz + pattern.rows.size * scenario + pattern.starts[1:]
    return sparse.csc_array(
        (
            _joined(tied.data, table.recourse.of(slice(None))),
            np.concatenate([tied.indices, rows.ravel()], dtype=np.int32),
            np.concatenate([tied.indptr, ends.ravel()], dtype=np.int32),
        ),
        shape=(tied.shape[0], first.c.size + ends.size),
    )


def _stacked(entries: Field, pattern: Pattern) -> sparse.csc_array:
    """The scenarios' matrices, one below the other."""
    values = entries.of(slice(None))
    count = len(values)
    rows = pattern.shape[0] * np.arange(count)[:, None] + pattern.rows
    return sparse.csc_array(
        (values.ravel(), (rows.ravel(), np.tile(pattern.columns, count))),
        shape=(count * pattern.shape[0], pattern.shape[1]),
    )


def _names(form: StandardForm, recourse: Model) -> tuple[list[str], list[str]]:
    first, count = form.first, len(form.table)
    rows, columns = form.table.recourse_pattern.shape
    return (
        _numbered(
            _completed(first.column_names, first.c.size, "x"),
            _completed(recourse.column_names, columns, "y"),
            count,
        ),
        _numbered(
            _completed(first.row_names, first.rhs.size, "first"),
            _completed(recourse.row_names, rows, "recourse"),
            count,
        ),
    )


def _completed(names: Sequence[str] | None, size: int, prefix: str) -> list[str]:
    if names is not None and len(names) == size:
        return list(names)
    return [f"{prefix}{index}" for index in range(size)]


def _numbered(first: list[str], recourse: list[str], count: int) -> list[str]:
    mark = "_s"
    while any(mark in name for name in first):
        mark = "_" + mark
    return first + [f"{name}{mark}{number}" for number in range(1, count + 1) for name in recourse]
