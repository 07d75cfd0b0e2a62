"""Fill in a suite's rows."""

import sys
from collections.abc import Sequence
from fnmatch import fnmatch

from benchmarks.bench import Bench
from benchmarks.suites import SUITES
from benchmarks.tables import Failed, Row


def run_case(bench: Bench, suite: str, case: str) -> Row:
    """Measure what the results lack for one case, and keep its row."""
    try:
        row = SUITES[suite].row(bench, case)
    except Failed as failure:
        row = {"cells": {}, "failure": str(failure), "notes": [f"**failed**: {failure}"]}
    bench.store.rows.setdefault(suite, {})[case] = row
    bench.store.save()
    return row


def run_suite(bench: Bench, suite: str, only: Sequence[str], skip: Sequence[str]) -> int:
    """Run the cases that match a pattern of `only` and none of `skip`; count the failures."""

    def matches(case: str, patterns: Sequence[str]) -> bool:
        return any(fnmatch(case, f"*{pattern}") for pattern in patterns)

    cases = SUITES[suite].cases(bench)
    chosen = [case for case in cases if matches(case, only or ["*"]) and not matches(case, skip)]
    if not chosen:
        cause = "no case matches" if cases else "its instances or packages are not at hand"
        print(f"{suite}: skipped, since {cause}", file=sys.stderr)
    failures = 0
    for case in chosen:
        print(f"{suite}: {case}: ", end="", file=sys.stderr, flush=True)
        row = run_case(bench, suite, case)
        texts = [f"{heading} {text}" for heading, text in row["cells"].items()]
        print("; ".join(texts + row.get("notes", [])), file=sys.stderr)
        failures += "failure" in row
    return failures
