"""bbcore alone: node LPs, sequences of right-hand sides, memory, and plain MILPs."""

from functools import partial
from typing import Any

from benchmarks import checks, instances, tables
from benchmarks.bench import Bench
from benchmarks.tables import Failed, Ratio, Row, Suite, Target
from benchmarks.tasks import coin
from benchmarks.worker import Record
from benchmarks.workloads import REUSE_CASES, WORKLOADS, source_of

# HiGHS gets this long for its sample of each sequence.
HIGHS_SECONDS = 6.0
COIN_PEERS = {"symphony": "SYMPHONY", "cbc": "Cbc"}
COIN_SECONDS = 2.0
MIPLIB_SECONDS = 60.0
MILLION = 1_000_000
# Memory is flat if the second half of a run needs at most this many times the first half's.
FLAT = 1.1
MOST_NODE_BYTES = 200


def workloads(bench: Bench) -> list[str]:
    return [workload for workload in WORKLOADS if source_of(workload) is not None]


def arguments_of(workload: str, share: float = 1.0) -> dict[str, Any]:
    return {"source": source_of(workload), "length": round(share * WORKLOADS[workload][1])}


def require_agreement(record: Record, other: Record, who: str) -> None:
    """Compare the optima that both runs have. One that HiGHS failed on is a string."""
    pairs = zip(record["sample"], other["sample"], strict=False)
    compared = [checks.agree(a, b) for a, b in pairs if not isinstance(b, str)]
    compared += [checks.agree(record["total"], other["total"])] if "total" in other else []
    if record["status"] != "done" or not compared or not all(compared):
        raise Failed(f"an optimum is unproven, or differs from that of {who}")


def _agreeing(record: Record, who: str = "HiGHS") -> Record:
    if not tables.sound(record)["agree"]:
        raise Failed(f"an answer differs from that of {who}")
    return record


def _node_lp_row(bench: Bench, workload: str) -> Row:
    record = _agreeing(bench.measure("kernel.node_lps", **arguments_of(workload)), "Clp")
    speed_up = Ratio(record["clp_seconds"] / record["dense_seconds"])
    cells = {
        "Size": "{} x {}".format(*record["size"]),
        "Dense engine": tables.duration(record["dense_seconds"]),
        "Clp": tables.duration(record["clp_seconds"]),
        "Ahead": str(speed_up),
    }
    return {"cells": cells, "speed_up": speed_up}


def _sequence_row(bench: Bench, workload: str) -> Row:
    measure = partial(bench.measure, **arguments_of(workload))
    auto, cold = (
        tables.sound(measure("kernel.solve_sequence", limit=bench.limit(), warm_start=choice))
        for choice in ("auto", "none")
    )
    seconds = bench.limit(HIGHS_SECONDS)
    highs = tables.sound(measure("kernel.highs_sequence", is_peer=True, seconds=seconds))
    require_agreement(auto, highs, "HiGHS")
    require_agreement(cold, auto, "a warm solve")
    each = [record["seconds"] / record["solves"] for record in (auto, cold, highs)]
    over_highs, over_cold = Ratio(each[2] / each[0]), Ratio(each[1] / each[0])
    cells = {"MILPs (by HiGHS)": f"{auto['solves']:,} ({highs['solves']:,})"}
    cells |= dict(zip(("auto", "none", "HiGHS"), map(tables.duration, each), strict=True))
    cells |= {"auto ahead of HiGHS": str(over_highs), "auto ahead of none": str(over_cold)}
    row = {"cells": cells, "seconds": each[0], "highs": over_highs, "cold": over_cold}
    for peer, name in COIN_PEERS.items():
        if peer in bench.options.peers and coin.is_installed(peer):
            seconds = bench.limit(COIN_SECONDS)
            record = measure("kernel.coin_sequence", is_peer=True, peer=peer, seconds=seconds)
            row[peer], cells[f"auto ahead of {name}"] = _against_coin(record, each[0])
    return row | {workload: over_cold}


def _against_coin(record: Record, our_seconds: float) -> tuple[Ratio | None, str]:
    """The ratio, which is a floor if the peer left a MILP unsolved, and its cell."""
    if record["status"] != "done":
        return None, "it crashed" if record["status"] == "failed" else "it hung"
    ratio = Ratio(record["seconds"] / record["solves"] / our_seconds, record["unsolved"] > 0)
    differ = f", {record['wrong']:,} differ" if record["wrong"] else ""
    return ratio, f"{ratio} ({record['solves']:,} MILPs{differ})"


def _sequence_targets(rows: list[Row]) -> list[Target]:
    found = partial(tables.ratios, rows)
    return [
        *tables.mean_at_least("500x HiGHS, geometric mean", found("highs"), 500),
        *tables.each_at_least("50x HiGHS, on each", found("highs"), 50),
        *tables.mean_at_least("20x SYMPHONY's warm start, geometric mean", found("symphony"), 20),
        *tables.each_at_least("auto 5x none on the 1% knapsacks", found("knapsack-1%"), 5),
        *tables.each_at_least("auto 2x none on SSLP's recourse", found("sslp"), 2),
        *tables.each_at_least("auto never more than 1.1x slower than none", found("cold"), 1 / 1.1),
    ]


def _reuse_row(bench: Bench, case: str) -> Row:
    measure = partial(bench.measure, "kernel.reuse_sequence", case=case, limit=bench.limit())
    auto, cold = (_agreeing(measure(warm_start=choice)) for choice in ("auto", "none"))
    require_agreement(cold, auto, "a warm solve")
    cells = {
        "auto": tables.duration(auto["seconds"] / auto["solves"]),
        "none": tables.duration(cold["seconds"] / cold["solves"]),
        "auto ahead of none": str(Ratio(cold["seconds"] / auto["seconds"])),
        "Kept cuts": str(auto["cuts"]),
    }
    return {"cells": cells}


def _memory_row(bench: Bench, workload: str) -> Row:
    arguments = {"source": source_of(workload), "length": MILLION, "limit": bench.limit()}
    record = _agreeing(bench.measure("kernel.memory_over_solves", **arguments))
    cells, is_flat = {"Time": tables.duration(record["seconds"])}, True
    for name, label in (("kernel", "Solver"), ("resident", "Process")):
        half = len(record[name]) // 2
        early, late = max(record[name][:half]), max(record[name][half:])
        cells[f"{label}, first half"] = tables.megabytes(early)
        cells[f"{label}, second half"] = tables.megabytes(late)
        is_flat &= late <= FLAT * early
    return {"cells": cells, "holds": is_flat}


def _node_size_row(bench: Bench, workload: str) -> Row:
    arguments = arguments_of(workload, share=0.1)
    record = _agreeing(bench.measure("kernel.tree_size", limit=bench.limit(), **arguments))
    nodes = record["nodes"]
    rest = (record["total_bytes"] - record["basis_bytes"] - record["dual_bytes"]) / nodes
    cells = {
        "Nodes": f"{nodes:,}",
        "Bases": f"{record['basis_bytes'] / nodes:.0f}",
        "Dual vectors": f"{record['dual_bytes'] / nodes:.0f}",
        "All else": f"{rest:.0f}",
    }
    return {"cells": cells, "holds": rest < MOST_NODE_BYTES}


def _miplib_row(bench: Bench, instance: str) -> Row:
    arguments = {"instance": instance, "limit": bench.limit(MIPLIB_SECONDS)}
    records = {"bbcore": bench.measure("kernel.milp", **arguments)}
    if "highs" in bench.options.peers:
        records["HiGHS"] = bench.measure("kernel.highs_milp", is_peer=True, **arguments)
    optimum = instances.reference(instance)
    records = {name: r | {"fault": checks.fault(r, optimum, 0.0)} for name, r in records.items()}
    ours = tables.sound(records["bbcore"])
    cells = {name: tables.outcome(record) for name, record in records.items()}
    row = {"cells": cells | {"Nodes": f"{ours['nodes']:,}"}, "holds": tables.counts(ours)}
    return row | {"highs": tables.ratio(records["HiGHS"], ours) if "HiGHS" in records else None}


def _miplib_targets(rows: list[Row]) -> list[Target]:
    highs = tables.ratios(rows, "highs")
    return [
        *tables.each_holds(f"proven in under {MIPLIB_SECONDS:.0f} s", rows),
        *tables.mean_at_least("no slower than HiGHS, geometric mean", highs, 1),
        *tables.each_at_least("none more than 5x slower than HiGHS", highs, 1 / 5),
    ]


def _value_function_row(bench: Bench, _: str) -> Row:
    record = _agreeing(bench.measure("kernel.value_function", points=100_000, limit=bench.limit()))
    speed_up = Ratio(record["highs_seconds"] / record["seconds"])
    cells = {
        "Building": tables.duration(record["build_seconds"]),
        "Each point": tables.duration(record["seconds"]),
        "HiGHS": tables.duration(record["highs_seconds"]),
        "Ahead": str(speed_up),
    }
    return {"cells": cells, "speed_up": speed_up}


SUITES = {
    "node-lp": Suite(
        "One node LP",
        lambda bench: [workload for workload in workloads(bench) if "%" not in workload],
        _node_lp_row,
        lambda rows: tables.mean_at_least(
            "10x Clp, geometric mean", tables.ratios(rows, "speed_up"), 10
        ),
    ),
    "sequences": Suite(
        "Time per MILP over a sequence of right-hand sides",
        workloads,
        _sequence_row,
        _sequence_targets,
    ),
    "kept-cuts": Suite(
        "Time per MILP where cuts outlive a right-hand side or the costs",
        lambda bench: list(REUSE_CASES),
        _reuse_row,
    ),
    "memory": Suite(
        "Peak memory over a million auto solves",
        lambda bench: [name for name in workloads(bench) if name in ("caroe-schultz", "airlift")],
        _memory_row,
        partial(tables.each_holds, "flat: the second half needs at most 10% more"),
    ),
    "node-size": Suite(
        "Bytes a node in a kept tree",
        lambda bench: ["knapsack-1%", "knapsack-10%"],
        _node_size_row,
        partial(tables.each_holds, f"under {MOST_NODE_BYTES} beside bases and dual vectors"),
    ),
    "miplib": Suite(
        "Cold solves of plain MILPs to gap 0",
        lambda bench: instances.public("miplib"),
        _miplib_row,
        _miplib_targets,
    ),
    "value-function": Suite(
        "A built value function at 100,000 points",
        lambda bench: ["one row"],
        _value_function_row,
        lambda rows: tables.each_at_least(
            "1,000x HiGHS per point", tables.ratios(rows, "speed_up"), 1000
        ),
    ),
}
