"""What a bound record means, in a core file or a stochastic one."""

from collections.abc import Container
from math import inf

from pybenders._formats.text.records import Fields, Source, is_number
from pybenders._formats.text.spelling import shown

# What each type sets. None stands for the record's value.
BOUND_TYPES: dict[str, dict[str, float | None]] = {
    "UP": {"upper": None},
    "LO": {"lower": None},
    "FX": {"lower": None, "upper": None},
    "UI": {"upper": None, "integrality": 1.0},
    "LI": {"lower": None, "integrality": 1.0},
    "BV": {"lower": 0.0, "upper": 1.0, "integrality": 1.0},
    "FR": {"lower": -inf, "upper": inf},
    "MI": {"lower": -inf},
    "PL": {"upper": inf},
}
REFUSED_BOUND_TYPES = {"SC": "semi-continuous", "SI": "semi-integer"}


def split_bound(
    source: Source, fields: Fields, columns: dict[str, int], known_sets: Container[str]
) -> tuple[str, str | None, str, str | None]:
    """The type, set name, column's name and value of `TYPE [SET] COLUMN [VALUE]`."""
    kind, rest = fields[0].upper(), fields[1:]
    if kind in REFUSED_BOUND_TYPES:
        raise source.error(f"{REFUSED_BOUND_TYPES[kind]} columns ({kind} bounds) are not supported")
    if kind not in BOUND_TYPES:
        raise source.unknown("bound type", fields[0], BOUND_TYPES)
    needs_value = None in BOUND_TYPES[kind].values()
    lacks_value = len(rest) == 1 or (
        len(rest) == 2
        and rest[0] not in columns
        and (rest[1] in columns or rest[0] in known_sets or not is_number(rest[1]))
    )
    if not 1 <= len(rest) <= 3 or (needs_value and lacks_value):
        raise source.malformed(fields, f"{kind}, a set name, a column and a value")
    has_set = len(rest) == 3 or (
        len(rest) == 2 and not needs_value and _begins_with_set(source, rest, columns, known_sets)
    )
    name, *value = rest[has_set:]
    return kind, rest[0] if has_set else None, name, value[0] if value else None


def bound_changes(source: Source, kind: str, value: float) -> dict[str, float]:
    """The new value of each of the core's vectors that a bound record sets."""
    changes = {part: value if new is None else new for part, new in BOUND_TYPES[kind].items()}
    if changes.get("lower") == inf or changes.get("upper") == -inf:
        raise source.error(f"no value can meet the {kind} bound {value}")
    return changes


def _begins_with_set(
    source: Source, pair: Fields, columns: dict[str, int], known_sets: Container[str]
) -> bool:
    """Whether two fields are a set and a column, rather than a column and an idle value."""
    if not is_number(pair[1]) or pair[0] in known_sets:
        return True
    if pair[0] not in columns:
        return pair[1] in columns
    if pair[1] in columns:
        raise source.error(
            f"the bound may be on column {shown(pair[0])} or {shown(pair[1])}: "
            "give a set name, the column and a value"
        )
    return False
