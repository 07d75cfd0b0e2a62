"""The stated limits on input. Each is far above real use, and is checked before memory is taken."""

# Scenarios that are listed, and numbers stored for them (400 MB). A distribution past either
# limit is kept as a distribution.
MAX_SCENARIOS = 5_000_000
MAX_LISTED_VALUES = 50_000_000

# Characters on one line of a file, and bytes in a file once unpacked.
MAX_LINE_LENGTH = 65_536
MAX_FILE_BYTES = 1 << 30


def can_list(scenarios: int, values_each: int) -> bool:
    return scenarios <= MAX_SCENARIOS and scenarios * values_each <= MAX_LISTED_VALUES


def listing_limits() -> str:
    return f"the limits are {MAX_SCENARIOS:,} scenarios and {MAX_LISTED_VALUES:,} random values"
