"""Numbers, names and small tables as text for people."""

import math
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

from pybenders._model.risk import CVaR

# A summary lists this many values; --json and --solution give them all.
LISTED_VALUES = 40
# Control and direction characters, lone surrogates, and line and paragraph separators.
_UNPRINTABLE = {"Cc", "Cf", "Cs", "Zl", "Zp"}


def printable(text: str) -> str:
    """`text` with the characters that would act on a terminal spelled out."""
    if text.isprintable():
        return text
    return "".join(
        ascii(letter)[1:-1] if unicodedata.category(letter) in _UNPRINTABLE else letter
        for letter in text
    )


def number(value: float) -> str:
    """Ten significant digits, or a dash for what is infinite or missing."""
    return f"{value + 0.0:.10g}" if math.isfinite(value) else "-"


def percent(gap: float) -> str:
    """A relative gap."""
    if not math.isfinite(gap):
        return "-"
    return f"{100 * gap:.2f}%" if gap >= 1e-3 or gap < 1e-12 else f"{100 * gap:.2g}%"


def counted(count: int, noun: str) -> str:
    """Such as '1 row' and '2,000 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def status_row(status: str) -> tuple[str, str]:
    """The first row of every summary."""
    return "Status", status.replace("_", " ")


def risk_rows(risk: CVaR | None) -> list[tuple[str, str]]:
    """The row that says what the objective is, unless that is the expected cost."""
    if risk is None:
        return []
    tail = f"the mean of the worst {100 * (1 - risk.level):.6g}%"
    blend = f"{1 - risk.weight:.6g} x the mean + {risk.weight:.6g} x {tail}"
    return [("Risk", tail if risk.weight == 1 else blend)]


def step_cells(step: Any) -> tuple[str, str]:
    """How far an analysis has come, and with what."""
    return f"{step.done:,} of {step.total:,}", step.task


def aligned(pairs: Iterable[tuple[str, str]], indent: str = "") -> list[str]:
    """Lines of a label and a text, with the texts under each other."""
    rows = [(printable(label), text) for label, text in pairs]
    width = max((len(label) for label, _ in rows), default=0)
    return [f"{indent}{label:<{width}}  {text}" for label, text in rows]


def decision_lines(title: str, values: Mapping[str, float]) -> list[str]:
    """A decision's non-zero values by name."""
    chosen = [(name, number(value)) for name, value in values.items() if value != 0]
    if not chosen:
        return ["", f"{title}: every value is 0"]
    zeros = len(values) - len(chosen)
    lines = ["", f"{title} ({zeros:,} at zero not shown):" if zeros else f"{title}:"]
    lines += aligned(chosen[:LISTED_VALUES], indent="  ")
    if len(chosen) > LISTED_VALUES:
        lines.append(f"  and {len(chosen) - LISTED_VALUES:,} more: use --json or --solution")
    return lines
