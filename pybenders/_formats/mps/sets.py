"""The named sets of an MPS file's RHS, RANGES or BOUNDS section, and which of them count."""

from pybenders._formats.text.records import Source
from pybenders._formats.text.spelling import shown

# For each of the core's vectors, the value and line of each position stated.
Stated = dict[str, dict[int, tuple[float, int]]]


class Sets:
    """Sets that state different entries all count. If two state the same, only the first does."""

    def __init__(self, section: str, parts: tuple[str, ...]) -> None:
        self.names: dict[str, None] = {}  # every spelling, in order
        self._section, self._parts = section, parts
        self._first = self._empty()
        self._by_name: dict[str, tuple[str, Stated]] = {}

    def stated_in(self, name: str | None) -> Stated:
        """What a set has stated so far. Records without a name belong to the first."""
        if name is None:
            return self._first
        self.names[name] = None
        if name.casefold() not in self._by_name:
            self._by_name[name.casefold()] = (name, self._empty() if self._by_name else self._first)
        return self._by_name[name.casefold()][1]

    def chosen(self, source: Source) -> Stated:
        merged = {part: dict(entries) for part, entries in self._first.items()}
        for name, stated in list(self._by_name.values())[1:]:
            for part, entries in stated.items():
                # LI in one set and UI in another state different bounds, of one integer column.
                for position in entries if part != "integrality" else ():
                    if position in merged[part]:
                        self._doubt(source, name, entries[position][1], merged[part][position][1])
                        return self._first
                merged[part] |= entries
        return merged

    def _empty(self) -> Stated:
        return {part: {} for part in self._parts}

    def _doubt(self, source: Source, name: str, line: int, other_line: int) -> None:
        message = (
            f"the {self._section} set {shown(name)} states the same entry as line {other_line}, "
            f"so the sets are alternatives, and only the first, {shown(next(iter(self.names)))}, "
            "is used"
        )
        source.warn(f"sets of {self._section}", message, line)
