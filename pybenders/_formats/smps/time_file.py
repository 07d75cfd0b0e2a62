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
        self.is_explicit = False  # by the header, which may be wrong or silent
        self.periods: dict[str, int] = {}  # name: line
        self.starts: list[tuple[str, str | None, int]] = []  # implicit: column, row, line
        self.assigned: dict[str, dict[str, int]] = {"row": {}, "column": {}}  # explicit: stages

    def open_section(self, keyword: str, words: Fields) -> RecordReader:
        if keyword == "PERIODS":
            self.is_explicit = "EXPLICIT" in map(str.upper, words)
            return self.read_period
        return lambda fields: self.read_member("row" if keyword == "ROWS" else "column", fields)

    def read_period(self, fields: Fields) -> None:
        name = _joined(fields if self.is_name_alone(fields) else self.read_start(fields))
        if name in self.periods:
            raise self.source.error(f"period {shown(name)} is defined twice")
        self.periods[name] = self.source.line

    def is_name_alone(self, fields: Fields) -> bool:
        if self.starts:
            return False
        if len(fields) == 1 or self.periods:
            return True
        is_column = self.source.match(fields[0], self.known["column"]) is not None
        return not is_column and (self.is_explicit or len(fields) == 2)

    def read_start(self, fields: Fields) -> Fields:
        """Note a period's first column and row, and return the words of its name."""
        rows = self.known["row"]
        # A second stage without rows has none to name.
        lacks_row = (
            bool(self.starts) and len(fields) == 2 and not self.source.match(fields[1], rows)
        )
        if len(fields) < 3 and not lacks_row:
            raise self.source.malformed(fields, "a period's first column, first row and name")
        column = self.source.resolve("column", fields[0], self.known["column"])
        if column in self.file.unplaced:
            raise self.source.error(
                f"a period cannot start at column {shown(column)}, which the core has only in "
                "BOUNDS: name the period's first column in COLUMNS"
            )
        row = None if lacks_row else self.source.resolve("row", fields[1], rows)
        self.starts.append((column, row, self.source.line))
        return fields[1 if lacks_row else 2 :]

    def read_member(self, kind: str, fields: Fields) -> None:
        self.require_two_periods()
        if len(fields) < 2:
            raise self.source.malformed(fields, f"a {kind} and its period")
        name = self.source.resolve(kind, fields[0], self.known[kind])
        period = self.source.resolve("period", _joined(fields[1:]), self.periods)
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
        if kind == "column":
            self.assigned[kind] = dict.fromkeys(self.file.unplaced, 1) | self.assigned[kind]
        for name in names:
            if name not in self.assigned[kind]:
                raise self.source.file_error(f"{kind} {shown(name)} is given no period")
        return np.array([self.assigned[kind][name] for name in names], bool)

    def implicit_sizes(self) -> tuple[int, int]:
        """The numbers of rows and columns in the first stage."""
        (column, row, line), (late_column, late_row, late_line) = self.starts
        assert row is not None
        core, free_rows = self.file.core, self.file.free_rows
        places = self.known["row"] | free_rows
        if self.known["column"][column] > 0:
            raise self.late_start("column", column, core.column_names[0], line)
        if row not in free_rows and places[row] > 0:
            raise self.late_start("row", row, core.row_names[0], line)
        if late_row == row:
            return 0, self.known["column"][late_column]
        if late_row is None or (places[late_row] == 0 and row not in free_rows):
            return self.all_rows(late_column, late_line), self.known["column"][late_column]
        return places[late_row], self.known["column"][late_column]

    def all_rows(self, late_column: str, line: int) -> int:
        """The first stage's rows, if the second period names no row after the first's."""
        rows, columns, _ = self.file.entries
        for row in rows[columns >= self.known["column"][late_column]]:
            raise self.source.error(
                "the second period starts at no row, or before the first does, but its columns "
                f"have entries in row {shown(self.file.core.row_names[row])}",
                line,
            )
        return self.file.core.rhs.size

    def late_start(self, kind: str, name: str, first: str, line: int) -> InputError:
        return self.source.error(
            f"the first period starts at {kind} {shown(name)}, "
            f"which leaves the core's first {kind}, {shown(first)}, in no period",
            line,
        )


def _joined(words: Fields) -> str:
    """A period's name, which is the rest of its line."""
    return " ".join(" ".join(words).split())


def _require_staircase(file: CoreFile, late_rows: Bools, late_columns: Bools) -> None:
    rows, columns, lines = file.entries
    for entry in np.flatnonzero(~late_rows[rows] & late_columns[columns]):
        row, column = file.core.row_names[rows[entry]], file.core.column_names[columns[entry]]
        raise InputError(
            f"{file.path}, line {lines[entry]}: the first-stage row {shown(row)} has an entry in "
            f"the second-stage column {shown(column)}; check the periods in the time file"
        )
