"""Check each statement of an LP file, and restate it in the plain form that HiGHS reads rightly."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import NoReturn

from bbcore._arrays import INFINITE
from pybenders._formats.lp.tokens import (
    COMPARISON,
    LABEL,
    LISTS,
    NAME,
    NUMBER,
    OBJECTIVES,
    SIGN,
    Section,
    read_sections,
)
from pybenders._formats.text.records import Source
from pybenders._formats.text.spelling import shown

# HiGHS drops a matrix entry of this size or less, and takes no lower setting.
SMALLEST_ENTRY = 1e-12

# Patterns over the letters that stand for tokens' kinds.
_TERMS, _VALUE = "(?:s*n?x(?:s+n?x)*+)", "s*n"
_OBJECTIVE = re.compile("l?(?:s*(?:n?x|n)(?:s+(?:n?x|n))*+)?")
_ROW = re.compile(
    f"l?(?:(?P<left>{_VALUE})c(?={_TERMS}c))?(?P<terms>{_TERMS}?|n)c(?P<right>{_VALUE})"
)
_ROW_START = re.compile(f"l?(?:{_VALUE}c)?{_TERMS}?c?")
_BOUND = re.compile(
    f"xf|(?:(?P<left>{_VALUE})c)?(?P<name>x)(?(left)|(?=c{_VALUE}))(?:c(?P<right>{_VALUE}))?"
)
_COMPARISONS = {"<": "<=", "=<": "<=", ">": ">=", "=>": ">=", "==": "="}
_TURNED = {"<=": ">=", ">=": "<=", "=": "="}


@dataclass(frozen=True)
class Row:
    name: str | None
    line: int
    comparison: str
    other_side: float | None  # of a row between two numbers


class Screened:
    """An LP file's names and rows, and its `lines` with each column named `x` and its number."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.objective: str | None = None
        self.rows: list[Row] = []
        self.binaries: list[int] = []
        self.with_lower: set[str] = set()  # the columns whose lower bound is stated
        self.bound_lines: dict[str, int] = {}
        sections, self.columns = read_sections(source)
        self.lines = [sections[0].title, self._objective(sections[0]), "subject to"]
        self.lines += (row for one in sections if one.title == "rows" for row in self._rows(one))
        self.lines.append("bounds")
        self.lines += (b for one in sections if one.title == "bounds" for b in self._bounds(one))
        self.lines.append("general")
        self.lines += (x for one in sections if one.title in LISTS for x in self._listed(one))
        self.lines.append("end")

    def _objective(self, section: Section) -> str:
        kinds = "".join(section.kinds)
        end = _reach(_OBJECTIVE, kinds, 0)
        if end < len(kinds):
            self._refuse(section, end, "+ or - and a term of the objective, or Subject To")
        if kinds.startswith(LABEL):
            self.objective = section.texts[0]
        return self._terms(section, kinds.startswith(LABEL), end)

    def _rows(self, section: Section) -> Iterator[str]:
        kinds, start = "".join(section.kinds), 0
        while start < len(kinds):
            match = _ROW.match(kinds, start)
            if match is None or self._has_variable_side(section, match.end()):
                place = _reach(_ROW_START, kinds, start) if match is None else match.end()
                self._refuse(section, place, "columns on a row's left, a number on its right")
            comparison, side = self._side(section, match.start("right") - 1, match.span("right"))
            other_side = None
            if match["left"] is not None:
                turned, other_side = self._side(section, match.end("left"), match.span("left"))
                if turned != _TURNED[comparison] or comparison == "=":
                    self._refuse(section, match.start("right") - 1, "<= twice, or >= twice")
            terms = self._terms(section, *match.span("terms"))
            if match["terms"] == NUMBER and float(terms) != 0:
                self._refuse(section, match.start("terms"), "a column on the left of a row")
            name = section.texts[start] if kinds[start] == LABEL else None
            self.rows.append(Row(name, section.lines[start], comparison, other_side))
            terms = "" if match["terms"] == NUMBER else terms
            yield f"r{len(self.rows)}: {terms} {comparison} {side!r}"
            start = match.end()

    def _has_variable_side(self, section: Section, end: int) -> bool:
        """Whether a row's line goes on after its number, as in `x >= 2 y`, with no new label."""
        if end == len(section.kinds) or section.kinds[end] == LABEL:
            return False
        return section.lines[end] == section.lines[end - 1]

    def _bounds(self, section: Section) -> Iterator[str]:
        kinds, start = "".join(section.kinds), 0
        while start < len(kinds):
            match = _BOUND.match(kinds, start)
            if match is None:
                self._refuse(section, start, "a bound such as 0 <= x <= 5, x >= 1 or x free")
            name = section.texts[start if match["name"] is None else match.start("name")]
            sides = [(">=", -inf), ("<=", inf)] if match["name"] is None else []
            if match["left"] is not None:
                sides.append(self._side(section, match.end("left"), match.span("left")))
            if match["right"] is not None:
                sides.append(self._side(section, match.start("right") - 1, match.span("right")))
            if len(sides) == 2 and {sides[0][0], sides[1][0]} != {"<=", ">="}:
                self._refuse(section, match.start("right") - 1, "<= twice, or >= twice")
            for comparison, value in sides:
                if comparison != "<=":
                    self.with_lower.add(name)
                self.bound_lines[name] = section.lines[start]
                yield f"x{self.columns[name]} {comparison} {value!r}"
            start = match.end()

    def _listed(self, section: Section) -> Iterator[str]:
        for place, (kind, text) in enumerate(zip(section.kinds, section.texts, strict=True)):
            if kind != NAME:
                self._refuse(section, place, f"the name of a {section.title} column")
            if section.title == "binary":
                self.binaries.append(self.columns[text])
            yield f"x{self.columns[text]}"

    def _terms(self, section: Section, start: int, end: int) -> str:
        """A sum with each column once, since versions of HiGHS differ on repeated ones."""
        sums: dict[str, float] = {}  # the constant is under ""
        sign, size = 1.0, 1.0
        for place in range(start, end):
            kind, text = section.kinds[place], section.texts[place]
            self.source.line = section.lines[place]
            if kind == SIGN:
                sign = -sign if text == "-" else sign
                continue
            if kind == NUMBER:
                size = self.source.finite(text, "a cost or matrix entry")
                if place + 1 < end and section.kinds[place + 1] == NAME:
                    continue
            name = text if kind == NAME else ""
            sums[name] = sums.get(name, 0.0) + sign * size
            sign, size = 1.0, 1.0
        return " ".join(self._term(section, name, value) for name, value in sums.items())

    def _term(self, section: Section, name: str, value: float) -> str:
        if abs(value) >= INFINITE:
            what = f"the terms in {shown(name)}" if name else "the constants"
            raise self.source.error(f"{what} must add up to less than {INFINITE:g}")
        if 0 < abs(value) <= SMALLEST_ENTRY and section.title not in OBJECTIVES:
            self.source.warn("tiny", f"the tiny entry {abs(value):g} is read as 0")
        return f"{value:+} x{self.columns[name]}" if name else f"{value:+}"

    def _side(self, section: Section, place: int, value: tuple[int, int]) -> tuple[str, float]:
        """The comparison at `place` and its number, as if the number stood on the right."""
        assert section.kinds[place] == COMPARISON
        comparison = _COMPARISONS.get(section.texts[place], section.texts[place])
        comparison = comparison if place < value[0] else _TURNED[comparison]
        *signs, text = section.texts[slice(*value)]
        self.source.line = section.lines[value[1] - 1]
        side = (-1) ** signs.count("-") * self.source.number(text)
        if (side == inf and comparison != "<=") or (side == -inf and comparison != ">="):
            raise self.source.error(f"no value can be {comparison} {side}")
        return comparison, side

    def _refuse(self, section: Section, place: int, expected: str) -> NoReturn:
        if place + 1 < len(section.kinds) and section.kinds[place] == SIGN:
            place += 1
        is_cut = place >= len(section.kinds)
        found = "the end of the section" if is_cut else shown(section.texts[place])
        raise self.source.error(f"expected {expected}, not {found}", section.lines[place - is_cut])


def _reach(pattern: re.Pattern[str], kinds: str, start: int) -> int:
    """How far a pattern that may match nothing comes."""
    match = pattern.match(kinds, start)
    assert match is not None
    return match.end()
