"""What the generators share: names, and a check of sizes."""

import itertools

from pybenders._model.errors import InputError

# Scenarios times the numbers that each one holds. Far past this, memory runs out first.
MAX_NUMBERS = 50_000_000


def indexed(stem: str, *counts: int) -> list[str]:
    """Names such as `stem_1_1`, `stem_1_2`, with the last index changing fastest."""
    ranges = [range(1, count + 1) for count in counts]
    return ["_".join([stem, *map(str, index)]) for index in itertools.product(*ranges)]


def require_sizes(numbers: int, **sizes: int) -> None:
    """Refuse sizes below 1, and an instance that would hold too many `numbers`."""
    for name, size in sizes.items():
        if size < 1:
            raise InputError(f"{name} must be at least 1, not {size}")
    if numbers > MAX_NUMBERS:
        raise InputError(
            f"this instance would hold {numbers:,} numbers, and the limit is {MAX_NUMBERS:,}"
        )
