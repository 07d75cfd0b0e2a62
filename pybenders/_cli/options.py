"""Flags that several commands share, and checks of their values."""

import argparse
import math
from collections.abc import Callable


def _checked(
    convert: Callable[[str], float], is_valid: Callable[[float], bool], expected: str
) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            if is_valid(value := convert(text)):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"must be {expected}, not {text!r}")

    return parse


positive_integer = _checked(int, lambda value: value >= 1, "a whole number of at least 1")
whole_number = _checked(int, lambda value: value >= 0, "a whole number of at least 0")
non_negative = _checked(float, lambda value: 0 <= value < math.inf, "a number of at least 0")
seconds = _checked(float, lambda value: value >= 0, "a number of seconds, at least 0")
fraction = _checked(float, lambda value: 0 < value < 1, "a number between 0 and 1")


def add_reporting(parser: argparse.ArgumentParser) -> None:
    """Add `--json` and `--quiet`."""
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    parser.add_argument("--quiet", action="store_true", help="show no progress")
