"""Read a stochastic file into independent factors."""

import re
from array import array
from dataclasses import dataclass, field, replace
from math import inf, prod

import numpy as np

from pybenders._formats.mps.core import Core, Slot, row_sides, unreachable, unreachable_message
from pybenders._formats.mps.names import restored
from pybenders._formats.mps.reader import CoreFile
from pybenders._formats.smps.entries import Change, Entries, describe
from pybenders._formats.smps.factors import FAMILIES, Continuous, Discrete, Factor
from pybenders._formats.text.decoding import text_blocks
from pybenders._formats.text.records import QUOTES, Fields, Grammar, RecordReader, Source, is_number
from pybenders._formats.text.spelling import shown
from pybenders._model import limits
from pybenders._model.probability import is_doubtful_sum

_GRAMMAR = Grammar(
    kind="stochastic",
    titles=frozenset({"STOCH", "NAME"}),
    sections=frozenset({"SCENARIOS", "BLOCKS", "INDEP"}),
    refused={
        "CHANCE": "chance constraints",
        "ICC": "integrated chance constraints",
        "SIMPLE": "simple recourse",
        "ROBUST": "robust penalties",
        "PLINQUAD": "piecewise linear-quadratic penalties",
        "NODES": "a scenario tree by nodes",
        "DISTRIB": "named distributions",
    },
)
_OPERATIONS = ("REPLACE", "ADD", "MULTIPLY")
_SHORTEST_SCENARIO = len("SC a b 1\n")
_SCENARIO_LINE = re.compile(r"\n[ \t]*[Ss][Cc][ \t]")
_CORE = -1  # the parent of an outcome that inherits from no other


def read_stoch(
    source: Source, file: CoreFile, periods: list[str], normalize: bool
) -> tuple[Core, list[Factor]]:
    """The core with any first-stage values that the file sets, and the random factors."""
    _refuse_too_many_scenarios(source)
    reader = _StochReader(source, file, periods)
    source.read(_GRAMMAR, reader.open_section)
    return reader.finish(normalize)


def _refuse_too_many_scenarios(source: Source) -> None:
    """Count them first, which is quick and takes no memory."""
    if source.size > limits.MAX_SCENARIOS * _SHORTEST_SCENARIO:
        count = 0
        for _, block in text_blocks(source.path):
            count += len(_SCENARIO_LINE.findall("\n" + block))
            if count > limits.MAX_SCENARIOS:
                raise source.file_error(f"too many scenarios: {limits.listing_limits()}")


@dataclass
class _Outcomes:
    """A discrete factor as it is read: each outcome's parent, and what it changes."""

    label: str
    line: int
    names: dict[str, int] | None = None
    probability: array = field(default_factory=lambda: array("d"))
    parents: array = field(default_factory=lambda: array("i"))
    starts: array = field(default_factory=lambda: array("i"))
    slots: array = field(default_factory=lambda: array("i"))
    values: array = field(default_factory=lambda: array("d"))
    lines: dict[int, int] = field(default_factory=dict)  # slot: where the factor first names it


class _StochReader:
    def __init__(self, source: Source, file: CoreFile, periods: list[str]) -> None:
        self.source = source
        self.entries = Entries(source, file)
        self.periods = periods
        self.spaced_periods = [period.upper() for period in periods if " " in period]
        self.parts: list[_Outcomes | Continuous] = []
        self.owners: dict[int, int] = {}  # slot: the line on which its factor names it
        # The state within a section:
        self.family = "DISCRETE"
        self.groups: dict[object, _Outcomes] = {}
        self.current: _Outcomes | None = None
        self.outcome: dict[int, float] = {}
        self.stored_values = 0  # the cells that all factors' arrays will have

    def open_section(self, keyword: str, words: Fields) -> RecordReader:
        families = ["DISCRETE", *FAMILIES] if keyword == "INDEP" else ["DISCRETE"]
        words = ["LOGNORM" if word.upper() == "LOGNORMAL" else word.upper() for word in words]
        self.family = words.pop(0) if words and words[0] in families else "DISCRETE"
        self.entries.operation = words.pop(0) if words and words[0] in _OPERATIONS else "REPLACE"
        if words:
            raise self.source.error(
                f"{keyword} {shown(words[0])} is not supported: {keyword} takes "
                f"{' or '.join(families)}, then {' or '.join(_OPERATIONS)}"
            )
        self.groups, self.current = {}, None
        if keyword == "INDEP":
            return self.read_element
        return self.read_scenario_line if keyword == "SCENARIOS" else self.read_block_line

    def read_scenario_line(self, fields: Fields) -> None:
        if fields[0].upper() != "SC" or self.entries.is_entry(fields):
            self.record(self.entries.changes(fields), "SC")
            return
        fields = self.with_whole_period(fields, start=4)
        if not 4 <= len(fields) <= 6:
            raise self.source.malformed(fields, "SC, a name, a parent, a probability and a period")
        if self.current is None:
            self.current = self.group(None, "the scenarios")
            self.current.names = {}
        names = self.current.names
        assert names is not None
        parent = self.parent(fields[2], names)
        if fields[1] in names:
            raise self.source.error(f"scenario {shown(fields[1])} is defined twice")
        names[fields[1]] = len(names)
        self.begin_outcome(self.current, fields[3], parent)
        if len(fields) > 4:
            self.check_period(fields[4])

    def parent(self, name: str, names: dict[str, int]) -> int:
        if name.strip(QUOTES).upper() == "ROOT":
            if name in names:
                raise self.source.error(
                    f"the parent {shown(name)} may be the core or the scenario of that name"
                )
            return _CORE
        for spelling in (name, name.strip(QUOTES)):
            if spelling in names:
                return names[spelling]
        if name in self.entries.columns:
            raise self.source.error("semi-continuous columns (SC bounds) are not supported")
        for spelling in (name, name.strip(QUOTES)):
            if self.source.match(spelling, names):
                return names[self.source.resolve("parent scenario", spelling, names)]
        raise self.source.unknown("parent scenario", name, ["ROOT", *names])

    def read_block_line(self, fields: Fields) -> None:
        if fields[0].upper() != "BL" or self.entries.is_entry(fields):
            self.record(self.entries.changes(fields), "BL")
            return
        fields = self.with_whole_period(fields)
        if len(fields) not in (3, 4):
            raise self.source.malformed(fields, "BL, a block, a period and a probability")
        block = self.group(fields[1], f"block {shown(fields[1])}")
        self.begin_outcome(block, fields[-1], 0 if block.probability else _CORE)
        if len(fields) == 4:
            self.check_period(fields[2])

    def read_element(self, fields: Fields) -> None:
        entry, last = self.split_element(self.with_whole_period(fields))
        if self.family != "DISCRETE":
            self.read_continuous(entry, last)
            return
        changes = self.entries.changes(entry)
        if not changes:  # in a dropped N row
            self.source.number(last)
            return
        slot = changes[0][0]
        if slot not in self.groups:
            self.group(slot, describe(self.entries.core, self.entries.slots[slot]))
        self.begin_outcome(self.groups[slot], last, _CORE)
        self.record(changes, "INDEP")

    def split_element(self, fields: Fields) -> tuple[Fields, str]:
        """An INDEP line's entry, and its probability or second parameter."""
        entries = self.entries
        size = 3
        if entries.is_bound(fields) and len(fields) > 2:
            size += entries.is_column(fields[2]) and fields[1] not in entries.columns
        elif len(fields) > 1 and entries.is_row(fields[0]) and fields[1] not in entries.rows:
            size -= is_number(fields[1])
        if len(fields) not in (size + 1, size + 2):
            last = "a probability" if self.family == "DISCRETE" else "a second parameter"
            raise self.source.malformed(fields, f"a column, a row, a value, a period and {last}")
        if len(fields) == size + 2:
            self.check_period(fields[size])
        return fields[:size], fields[-1]

    def read_continuous(self, entry: Fields, last: str) -> None:
        source, entries = self.source, self.entries
        parameters = (source.finite(entry[-1], "a parameter"), source.finite(last, "a parameter"))
        if not FAMILIES[self.family].accepts(*parameters):
            raise source.error(
                f"{self.family} needs {FAMILIES[self.family].needs}, "
                f"not {shown(entry[-1])} and {shown(last)}"
            )
        if entries.is_bound(entry):
            kind, by_part, _ = entries.bound_slots(entry)
            if kind not in ("UP", "LO", "FX"):
                raise source.error(f"a {kind} bound cannot have a continuous distribution")
            slots = list(by_part.values())
        elif (slot := entries.locate(entry[0] if len(entry) == 3 else None, entry[-2])) is not None:
            slots = [slot]
        else:
            return
        for slot in slots:
            self.claim(slot)
            entries.require_finite_base(slot)
            if entries.core.is_first_stage(entries.slots[slot]):
                raise self.random_first_stage(slot)
        places = [entries.slots[slot] for slot in slots]
        core_values = np.array([entries.core_values[slot] for slot in slots])
        self.parts.append(
            Continuous(places, self.family, parameters, entries.operation, core_values)
        )

    def with_whole_period(self, fields: Fields, start: int | None = None) -> Fields:
        """`fields` with the words of a period's name as one: from `start`, or before the last."""
        for period in sorted(self.spaced_periods, key=len, reverse=True):
            # Fixed format may have kept some of the words together.
            for count in range(2, period.count(" ") + 2):
                first = len(fields) - 1 - count if start is None else start
                name = " ".join(" ".join(fields[first : first + count]).split())
                if first >= 2 and name.strip(QUOTES).upper() == period.strip(QUOTES):
                    return [*fields[:first], name, *fields[first + count :]]
        return fields

    def check_period(self, name: str) -> None:
        if name in self.periods or name.strip(QUOTES).upper() in map(str.upper, self.periods):
            return
        if is_number(name):  # fields have slipped, so the line cannot be trusted
            raise self.source.error(f"expected a period, not the number {shown(name)}")
        first, second = map(shown, self.periods)
        self.source.warn(
            "period",
            f"period {shown(name)} is neither {first} nor {second} of the time file, "
            "and is taken as the second",
        )

    def group(self, key: object, label: str) -> _Outcomes:
        if key not in self.groups:
            self.groups[key] = _Outcomes(label, self.source.line)
            self.parts.append(self.groups[key])
        return self.groups[key]

    def begin_outcome(self, outcomes: _Outcomes, text: str, parent: int) -> None:
        probability = self.source.finite(text, "a probability")
        if probability < 0:
            raise self.source.error(f"the probability {shown(text)} is negative")
        outcomes.probability.append(probability)
        outcomes.parents.append(parent)
        outcomes.starts.append(len(outcomes.slots))
        self.current, self.outcome = outcomes, {}
        self.count_values(len(outcomes.lines), len(outcomes.probability))

    def record(self, changes: list[Change], opener: str) -> None:
        current = self.current
        if current is None:
            raise self.source.error(f"this entry stands before the section's first {opener} line")
        for slot, value in changes:
            if slot in self.outcome:
                self.check_repeat(slot, value)
                continue
            if slot not in current.lines:
                self.claim(slot)
                current.lines[slot] = self.source.line
                self.count_values(len(current.probability), 0)
            self.outcome[slot] = value
            current.slots.append(slot)
            current.values.append(value)

    def check_repeat(self, slot: int, value: float) -> None:
        place = self.entries.slots[slot]
        is_cumulative = self.entries.operation != "REPLACE" and place.part != "integrality"
        if value != self.outcome[slot] or is_cumulative:
            what = describe(self.entries.core, place)
            raise self.source.error(f"{what} is given twice in one scenario or realisation")

    def count_values(self, more: int, outcomes: int) -> None:
        self.stored_values += more
        if self.stored_values > limits.MAX_LISTED_VALUES or outcomes > limits.MAX_SCENARIOS:
            raise self.source.error(f"the file lists too much: {limits.listing_limits()}")

    def claim(self, slot: int) -> None:
        if slot in self.owners:
            raise self.source.error(
                f"{describe(self.entries.core, self.entries.slots[slot])} already has a "
                f"distribution, from line {self.owners[slot]}; independent parts cannot share it"
            )
        self.owners[slot] = self.source.line

    def random_first_stage(self, slot: int) -> Exception:
        what = describe(self.entries.core, self.entries.slots[slot])
        return self.source.error(
            f"{what} is in the first stage, so it cannot be random", self.owners[slot]
        )

    def finish(self, normalize: bool) -> tuple[Core, list[Factor]]:
        if not self.parts:
            raise self.source.file_error("the file has no scenarios and no distribution")
        self.check_infinite_sides()
        self.check_probabilities(normalize)
        first_stage: dict[Slot, float] = {}
        factors: list[Factor] = []
        for part in self.parts:
            factor = part if isinstance(part, Continuous) else self.discrete(part, first_stage)
            if normalize and isinstance(factor, Discrete):
                factor = replace(factor, probability=factor.probability / factor.probability.sum())
            factors.append(factor)
        core = self.entries.core.changed(first_stage)
        for row in unreachable(*row_sides(core.kinds, core.rhs, core.ranges)).tolist():
            raise self.source.file_error(unreachable_message(core, row))
        return core, factors

    def check_infinite_sides(self) -> None:
        core = self.entries.core
        ranged = {slot.row for slot in self.entries.slots if slot.part == "ranges"}
        for (row, rhs), line in self.entries.infinite_sides.items():
            sides = row_sides(core.kinds[row], rhs, core.ranges[row])
            if row not in ranged and unreachable(*sides).size:
                raise self.source.error(unreachable_message(core, row), line)

    def check_probabilities(self, normalize: bool) -> None:
        sums = [(part, sum(part.probability)) for part in self.parts if isinstance(part, _Outcomes)]
        if normalize:
            for part, total in sums:
                if total == 0:
                    message = f"the probabilities of {part.label} are all zero"
                    raise self.source.error(message, part.line)
            return
        doubtful = [
            (part.label, part.line, total) for part, total in sums if is_doubtful_sum(total)
        ]
        overall = prod(total for _, total in sums)
        if not overall < inf:
            raise self.source.file_error("the probabilities are far above 1; use --normalize")
        if not doubtful and is_doubtful_sum(overall):
            doubtful = [("all scenarios", sums[0][0].line, overall)]
        for label, line, total in doubtful:
            message = (
                f"the probabilities of {label} sum to {total:.6g}, not 1, and are used as written; "
                "--normalize (normalize=True) rescales them"
            )
            self.source.warn("sum", message, line)

    def discrete(self, outcomes: _Outcomes, first_stage: dict[Slot, float]) -> Discrete:
        """The factor in arrays. First-stage values, the same in all outcomes, move out of it."""
        entries = self.entries
        numbers = sorted(outcomes.lines)
        values = _inherited(outcomes, numbers, [entries.core_values[slot] for slot in numbers])
        slots = [entries.slots[slot] for slot in numbers]
        is_late = [not entries.core.is_first_stage(slot) for slot in slots]
        for place in np.flatnonzero(np.logical_not(is_late)):
            if (values[:, place] != values[0, place]).any():
                raise self.random_first_stage(numbers[place])
            first_stage[slots[place]] = values[0, place]
        names = None
        if outcomes.names is not None:
            names = restored("scenario", list(outcomes.names), self.source.comments)
        return Discrete(
            [slot for slot, late in zip(slots, is_late, strict=True) if late],
            values if all(is_late) else values[:, is_late],
            np.array(outcomes.probability),
            names,
        )


def _inherited(outcomes: _Outcomes, numbers: list[int], core_values: list[float]) -> np.ndarray:
    """One row per outcome: what it states, and otherwise its parent's values or the core's."""
    count = len(outcomes.probability)
    ends = np.append(outcomes.starts, len(outcomes.slots))
    owners = np.repeat(np.arange(count, dtype=np.int32), np.diff(ends))
    places = np.searchsorted(numbers, outcomes.slots)
    stated = np.asarray(outcomes.values)
    values = np.empty((count, len(numbers)))
    values[:] = core_values
    values[owners, places] = stated
    for outcome in np.flatnonzero(np.asarray(outcomes.parents) != _CORE).tolist():
        own = slice(ends[outcome], ends[outcome + 1])
        values[outcome] = values[outcomes.parents[outcome]]
        values[outcome, places[own]] = stated[own]
    return values
