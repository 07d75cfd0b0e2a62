"""Read a time file, which divides the core into two stages."""

from dataclasses import replace

import numpy as np

from bbcore._arrays import Bools
from pybenders._formats.mps.reader import CoreFile
from pybenders._formats.text.records import Fields, Grammar, RecordReader, Source
from pybenders._formats.text.spelling import shown
from pybenders._model.errors import InputError

_GRAMMAR = Grammar(
    kind="time",
    titles=frozenset({"TIME", "NAME"}),
    sections=frozenset({"PERIODS", "ROWS", "COLUMNS", "COLS"}),
    refused={},
    has_numbers=False,
)


def read_time(source: Source, file: CoreFile) -> tuple[CoreFile, list[str]]:
    """The core with its first stage leading, and the names of the two periods."""
    reader = _TimeReader(source, file)
    source.read(_GRAMMAR, reader.open_section)
    late_rows, late_columns = reader.finish()
    _require_staircase(file, late_rows, late_columns)
    return replace(file, core=file.core.staged(late_rows, late_columns)), list(reader.periods)


class _TimeReader:
    def __init__(self, source: Source, file: CoreFile) -> None:
        self.source = source
        self.file = file
        self.known = {"row": file.rows(), "column": file.columns()}
        self.periods: dict[str, int] = {}  # name: line
        self.starts: list[tuple[str, str, int]] = []  # implicit: column, row, line
        self.assigned: dict[str, dict[str, int]] = {"row": {}, "column": {}}  # explicit: stages

    def open_section(self, keyword: str, words: Fields) -> RecordReader:
        if keyword == "PERIODS":
            return self.read_period
        return lambda fields: self.read_member("row" if keyword == "ROWS" else "column", fields)

    def read_period(self, fields: Fields) -> None:
        if len(fields) != 3 and (len(fields) != 1 or self.starts):
            raise self.source.malformed(fields, "a period's first column, first row and name")
        if len(fields) == 3:
            self.require_known("column", fields[0])
            self.require_known("row", fields[1])
            self.starts.append((fields[0], fields[1], self.source.line))
        if fields[-1] in self.periods:
            raise self.source.error(f"period {shown(fields[-1])} is defined twice")
        self.periods[fields[-1]] = self.source.line

    def require_known(self, kind: str, name: str) -> None:
        if name not in self.known[kind]:
            raise self.source.unknown(kind, name, self.known[kind])

    def read_member(self, kind: str, fields: Fields) -> None:
        self.require_two_periods()
        if len(fields) != 2:
            raise self.source.malformed(fields, f"a {kind} and its period")
        name, period = fields
        self.require_known(kind, name)
        if period not in self.periods:
            raise self.source.unknown("period", period, self.periods)
        stage = list(self.periods).index(period)
        if self.assigned[kind].setdefault(name, stage) != stage:
            raise self.source.error(f"{kind} {shown(name)} is given two periods")

    def require_two_periods(self) -> None:
        count = len(self.periods)
        if count > 2:
            name, line = list(self.periods.items())[2]
            raise self.source.error(
                f"more than two stages are not supported: there are {count} periods, "
                f"and {shown(name)} is the third",
                line,
            )
        if count < 2:
            raise self.source.error(f"PERIODS must list two stages, but has {count}")

    def finish(self) -> tuple[Bools, Bools]:
        """Which rows and which columns are in the second stage."""
        self.require_two_periods()
        core = self.file.core
        if len(self.starts) == 2 and not any(self.assigned.values()):
            rows, columns = self.implicit_sizes()
            return np.arange(core.rhs.size) >= rows, np.arange(core.cost.size) >= columns
        if self.starts:
            message = "the file mixes the implicit form (first column and row) with the explicit"
            raise self.source.error(message, self.starts[0][2])
        return self.explicit("row", core.row_names), self.explicit("column", core.column_names)

    def explicit(self, kind: str, names: list[str]) -> Bools:
        for name in names:
            if name not in self.assigned[kind]:
                raise self.source.file_error(f"{kind} {shown(name)} is given no period")
        return np.array([self.assigned[kind][name] for name in names], bool)

    def implicit_sizes(self) -> tuple[int, int]:
        """The numbers of rows and columns in the first stage."""
        (column, row, line), (late_column, late_row, late_line) = self.starts
        core, free_rows = self.file.core, self.file.free_rows
        places = self.known["row"] | free_rows
        if self.known["column"][column] > 0:
            raise self.late_start("column", column, core.column_names[0], line)
        if row not in free_rows and places[row] > 0:
            raise self.late_start("row", row, core.row_names[0], line)
        if late_row == row:
            return 0, self.known["column"][late_column]
        if places[late_row] == 0 and row not in free_rows:
            message = f"the second period starts at row {shown(late_row)}, before the first does"
            raise self.source.error(message, late_line)
        return places[late_row], self.known["column"][late_column]

    def late_start(self, kind: str, name: str, first: str, line: int) -> InputError:
        return self.source.error(
            f"the first period starts at {kind} {shown(name)}, "
            f"which leaves the core's first {kind}, {shown(first)}, in no period",
            line,
        )


def _require_staircase(file: CoreFile, late_rows: Bools, late_columns: Bools) -> None:
    rows, columns, lines = file.entries
    for entry in np.flatnonzero(~late_rows[rows] & late_columns[columns]):
        row, column = file.core.row_names[rows[entry]], file.core.column_names[columns[entry]]
        raise InputError(
            f"{file.path}, line {lines[entry]}: the first-stage row {shown(row)} has an entry in "
            f"the second-stage column {shown(column)}; check the periods in the time file"
        )
