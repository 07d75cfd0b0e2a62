"""Names as messages quote them, and the known name that a wrong one may stand for."""

import difflib
import heapq
from collections.abc import Iterable
from itertools import islice
from os.path import commonprefix

_LONGEST_SHOWN = 60
_MOST_COMPARED = 2000  # names, in the search for a near match, which is slow


class CaseIndex:
    """Finds a name in another letter case, among the keys of a dict that may still grow."""

    def __init__(self, known: dict[str, int]) -> None:
        self._known = known
        self._indexed = 0
        self._by_folded: dict[str, str | None] = {}  # None where several names share the form

    def only_match(self, name: str) -> str | None:
        for new in islice(reversed(self._known), len(self._known) - self._indexed):
            folded = new.casefold()
            self._by_folded[folded] = None if folded in self._by_folded else new
        self._indexed = len(self._known)
        return self._by_folded.get(name.casefold())


def shown(name: str) -> str:
    """A name as a message quotes it: short, and with control characters spelled out."""
    return repr(name if len(name) <= _LONGEST_SHOWN else name[:_LONGEST_SHOWN] + "...")


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known name that `name` most resembles, if any does."""
    folded = {other[:_LONGEST_SHOWN].casefold(): other for other in known}
    name = name[:_LONGEST_SHOWN].casefold()

    def shared_ends(other: str) -> int:
        pairs = (name, other), (name[::-1], other[::-1])
        return sum(len(commonprefix(pair)) for pair in pairs)  # noqa: RUF071 (these are no paths)

    likely = heapq.nlargest(_MOST_COMPARED, folded, key=shared_ends)
    matches = difflib.get_close_matches(name, likely, 1, cutoff=0.5)
    return folded[matches[0]] if matches else None


def suggestion(name: str, known: Iterable[str]) -> str:
    match = nearest(name, known)
    return "" if match is None else f"; did you mean {shown(match)}?"
