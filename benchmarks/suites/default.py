"""Whether the default method is ever the wrong choice, and how it scales."""

import math
from importlib.util import find_spec
from itertools import product

from benchmarks import instances, tables
from benchmarks.bench import STOPPED, Bench, find_mpiexec
from benchmarks.checks import COSTING_SECONDS, checked
from benchmarks.suites.races import OURS, measure_ours
from benchmarks.tables import Ratio, Row, Suite, Target
from benchmarks.worker import Record

SECONDS, HIGHS = 60.0, "HiGHS"
# These methods suit only small problems, and get no more than these seconds.
THESIS_METHODS, THESIS_SECONDS = ["benders-milp", "value-function"], 0.5
# HiGHS gets this long to cost a decision that is not claimed to be optimal.
SPOT_CHECK_SECONDS = 2.0
# The default may take this many times as long as HiGHS or a named method, or these seconds more.
OVER_HIGHS, OVER_NAMED, SLACK_SECONDS = 1.3, 1.5, 0.2
# Where both stop, it may be worse than HiGHS by this share of HiGHS's gap.
GAP_SHARE = 0.1
# HiGHS cannot load and solve more scenarios than this in a second.
HIGHS_SCENARIOS_PER_SECOND = 100_000
# Two cores are measured from this many scenarios on. They are held to these speed-ups on the solves
# that take over each of these seconds, since few take over the longer.
MANY_SCENARIOS, LONG_SECONDS = 200, (1.0, 5.0)
SPEED_UPS = {"threads": 1.8, "ranks": 1.7}
MOST_GROWTH = 11
# Plain MILPs, and distributions that cannot be solved unsampled.
LEFT_OUT = ("miplib/", "sampled/20term", "sampled/ssn")
# Each of these shapes is generated with each of its numbers of scenarios.
SHAPES = {
    "sslp:servers=6,clients=20": (3, 20, 100, 400, 2000),
    "sslp:servers=25,clients=30": (2, 5, 15, 40, 200),
    "dcap:resources=3,tasks=3,periods=2": (4, 12, 60, 300, 1500),
    "sizes:products=6": (2, 4, 8, 16, 50),
    "knapsack:high=30": (5, 30, 200, 1000, 10000),
    "facility:sites=12,clients=25": (2, 10, 50, 250, 1000),
    "facility:sites=30,clients=40": (3, 8, 30, 100, 400),
    "network:nodes=8,arcs=28,commodities=6": (2, 6, 25, 80, 300),
    "commitment:units=4,periods=8": (3, 10, 40, 120, 400),
    "commitment:units=8,periods=16": (2, 5, 12, 30, 100),
}
GENERATED = [
    f"{shape},scenarios={count},seed={count}" for shape in SHAPES for count in SHAPES[shape]
]
TENFOLD = {
    f"{family}:scenarios={count}": f"{family}:scenarios={10 * count}"
    for family, count in {"sslp": 200, "dcap": 200, "facility": 200, "network": 100}.items()
}
RECORDED = ("sslp/sslp_10_50_2000", "cap/cap111_250", "everyday/facility_50_50_500")
RECORDED += ("linear/4node_1024", "dcap/dcap243_500", "everyday/lots_4_10_200")


def is_in_time(ours: Record, other: Record, factor: float) -> bool | None:
    """Whether we took at most `factor` times as long as `other`; None if it did not finish."""
    if not tables.counts(other):
        return True if tables.counts(ours) else None
    allowed = max(factor * other["seconds"], other["seconds"] + SLACK_SECONDS)
    if tables.counts(ours):
        return bool(ours["seconds"] <= allowed)
    return None if ours["status"] in STOPPED and ours["limit"] < allowed else False


def is_as_close(ours: Record, highs: Record) -> bool | None:
    """Whether our gap and solution are as good as those that HiGHS stopped with, or nearly."""
    if tables.counts(ours):
        return True
    if highs.get("fault") or highs["status"] not in STOPPED:
        return False if tables.counts(highs) else None
    if highs.get("objective") is None or ours.get("objective") is None:
        return highs.get("objective") is None
    gap, sign = tables.gap_of(highs), -1 if ours["maximize"] else 1
    excess = sign * (ours["objective"] - highs["objective"]) / max(abs(highs["objective"]), 1e-10)
    return bool(tables.gap_of(ours) <= (1 + GAP_SHARE) * gap and excess <= GAP_SHARE * gap)


def _cases(bench: Bench) -> list[str]:
    public = [name for name in instances.public() if not name.startswith(LEFT_OUT)]
    return [*bench.options.own_instances] or public + GENERATED


def time_to_beat(ours: Record, factor: float) -> float:
    """A solver that takes longer than this cannot make `ours` miss a target for time."""
    seconds = ours["seconds"] if tables.counts(ours) else ours["limit"]
    return float(min(seconds / factor, seconds - SLACK_SECONDS))


def _row(bench: Bench, instance: str) -> Row:
    ours = tables.sound(measure_ours(bench, instance, bench.limit(SECONDS)))
    records = {OURS: ours} | _highs(bench, instance, ours)
    records |= _named(bench, instance, ours, records.get(HIGHS))
    records = checked(bench, instance, records, _costing(records))
    ours, highs = tables.sound(records.pop(OURS)), records.pop(HIGHS, None)
    best = min(records.values(), key=_standing, default=None)
    # What was not run could not have been fast enough to matter.
    default = True if tables.counts(ours) else None
    verdicts = {
        "HiGHS's time": is_in_time(ours, highs, OVER_HIGHS) if highs else default,
        "HiGHS's gap": is_as_close(ours, highs) if highs else default,
        "named time": is_in_time(ours, best, OVER_NAMED) if best else default,
    }
    cells = {
        "auto": _cell(ours),
        "HiGHS": _cell(highs),
        "Best named": _cell(best),
        "Misses": ", ".join(name for name, holds in verdicts.items() if holds is False),
    }
    speed_ups = _on_two_cores(bench, instance, ours)
    cells |= {f"Two {unit}": str(ratio) for unit, ratio in speed_ups.items()}
    decided = {name: holds for name, holds in verdicts.items() if holds is not None}
    return {"cells": cells, "seconds": ours["seconds"], **decided, **speed_ups}


def _highs(bench: Bench, instance: str, ours: Record) -> dict[str, Record]:
    limit = time_to_beat(ours, OVER_HIGHS) if tables.counts(ours) else ours["limit"]
    if limit * HIGHS_SCENARIOS_PER_SECOND < ours["scenarios"]:
        return {}
    options = {"instance": instance, "gap": bench.options.gap}
    return {HIGHS: bench.measure("highs.extensive", is_peer=True, limit=limit, **options)}


def _named(bench: Bench, instance: str, ours: Record, highs: Record | None) -> dict[str, Record]:
    limit = time_to_beat(ours, OVER_NAMED)
    if limit <= 0:
        return {}
    methods = ["benders"]
    # "extensive" is HiGHS, so it runs only where one of the two has shown that it can finish.
    if (highs and tables.counts(highs)) or (tables.counts(ours) and ours["method"] == "extensive"):
        methods.append("extensive")
    records = {name: measure_ours(bench, instance, limit, method=name) for name in methods}
    options = {"instance": instance, "gap": bench.options.gap, "methods": THESIS_METHODS}
    thesis = bench.measure("scaling.fastest", limit=min(limit, THESIS_SECONDS), **options)
    return records | ({thesis["method"]: thesis} if tables.counts(thesis) else {})


def _costing(records: dict[str, Record]) -> dict[str, float]:
    """Whose decisions HiGHS costs: ours, and if that is not proven optimal, one that is."""
    proven = [name for name, record in records.items() if tables.counts(record)]
    return {OURS: SPOT_CHECK_SECONDS} | dict.fromkeys(proven[:1], COSTING_SECONDS)


def _cell(record: Record | None) -> str:
    if record is None:
        return "not needed"
    return tables.outcome(record) + (f" by {record['method']}" if "method" in record else "")


def _standing(record: Record) -> tuple[float, float]:
    if tables.counts(record):
        return 0.0, record["seconds"]
    return math.inf if record.get("fault") else tables.gap_of(record), math.inf


def _on_two_cores(bench: Bench, instance: str, one: Record) -> dict[str, Ratio | None]:
    is_large = one["scenarios"] >= MANY_SCENARIOS and one["seconds"] > min(LONG_SECONDS)
    if not (is_large and tables.counts(one)):
        return {}
    limit = bench.limit(SECONDS)
    runs = {"threads": measure_ours(bench, instance, limit, threads=2)}
    if find_spec("mpi4py") and find_mpiexec():
        runs["ranks"] = measure_ours(bench, instance, limit, ranks=2, mpi=True)
    runs = checked(bench, instance, {OURS: one} | runs, {OURS: COSTING_SECONDS})
    return {unit: tables.ratio(one, tables.sound(runs[unit])) for unit in runs if unit != OURS}


def _targets(rows: list[Row]) -> list[Target]:
    slack = f"(or {SLACK_SECONDS} s more)"
    goals = {
        "HiGHS's time": f"at most {OVER_HIGHS}x HiGHS's time {slack}",
        "HiGHS's gap": "gap and solution within a tenth of HiGHS's gap of its own",
        "named time": f"at most {OVER_NAMED}x the best named method's time {slack}",
    }
    targets = [each for name, goal in goals.items() for each in tables.each_holds(goal, rows, name)]
    for seconds, (unit, least) in product(LONG_SECONDS, SPEED_UPS.items()):
        goal = f"two {unit} {least}x one on solves over {seconds:.0f} s, geometric mean"
        long = [row for row in rows if row.get("seconds", 0.0) > seconds]
        targets += tables.mean_at_least(goal, tables.ratios(long, unit), least)
    return targets


def _tenfold_row(bench: Bench, instance: str) -> Row:
    def measure(name: str) -> Record:
        options = {"instance": name, "gap": bench.options.gap}
        record = bench.measure("scaling.read_and_solve", limit=bench.limit(SECONDS), **options)
        return tables.sound(checked(bench, name, {OURS: record})[OURS])

    small, large = measure(instance), measure(TENFOLD[instance])
    time, memory = (large[name] / small[name] for name in ("seconds", "own_peak_bytes"))
    is_finished = tables.counts(small) and tables.counts(large)
    cells = {
        "Times": f"{tables.outcome(small)} and {tables.outcome(large)}",
        "Time grows": str(Ratio(time, not is_finished)),
        "Memory grows": str(Ratio(memory)),
    }
    is_within = max(time, memory) <= MOST_GROWTH
    return {"cells": cells, "holds": None if is_within and not is_finished else is_within}


def _cores_row(bench: Bench, instance: str) -> Row:
    options = {"instance": instance, "gap": bench.options.gap}
    record = tables.sound(bench.measure("scaling.speed_ups", limit=bench.limit(SECONDS), **options))
    cells = {
        "Processor time": tables.duration(record["seconds"]),
        "Serial": f"{record['serial_seconds'] / record['seconds']:.0%}",
        "Around the kernel": f"{record['locked_seconds'] / record['seconds']:.0%}",
    }
    for unit in SPEED_UPS:
        cells[f"2, 16, 64, 256 {unit}"] = ", ".join(f"{each:.1f}" for each in record[unit])
    return {"cells": cells}


SUITES = {
    "auto": Suite("The default against HiGHS and the named methods", _cases, _row, _targets),
    "tenfold": Suite(
        "The default on ten times the scenarios, reading included",
        lambda bench: list(TENFOLD),
        _tenfold_row,
        lambda rows: tables.each_holds(f"at most {MOST_GROWTH}x the time and memory", rows),
    ),
    "cores": Suite(
        "Speed-ups on many cores, estimated from recorded scenario times",
        lambda bench: bench.options.own_instances or instances.available(*RECORDED),
        _cores_row,
    ),
}
