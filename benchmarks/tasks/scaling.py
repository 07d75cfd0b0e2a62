"""How a solve grows with its scenarios, and how it would shrink with more cores."""

import heapq
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import pybenders
from bbcore._arrays import Floats, Ints
from benchmarks import instances
from benchmarks.worker import Record, stopwatch
from pybenders._decomposition.solvers import Solvers
from pybenders._model.errors import Unsuitable
from pybenders._parallel.threads import Workers

CORES = (2, 16, 64, 256)
WARM_UP = "sslp:servers=3,clients=6,scenarios=12"


def read_and_solve(instance: str, gap: float, limit: float) -> Record:
    """Time the default from a generated instance's files on, in a process with its own memory."""
    with tempfile.TemporaryDirectory() as folder:
        stem, output = Path(folder, "instance"), Path(folder, "record.json")
        pybenders.write_smps(instances.load(instance), stem)
        arguments = json.dumps({"path": str(stem), "gap": gap, "limit": limit})
        task = ["benchmarks.worker", "scaling.solve_file", arguments, str(output)]
        subprocess.run([sys.executable, "-m", *task], check=True)
        record = json.loads(output.read_text())
    return record | {"own_peak_bytes": record["peak_bytes"]}


def solve_file(path: str, gap: float, limit: float) -> Record:
    pybenders.solve(instances.load(WARM_UP), method="benders", threads=1)
    with stopwatch() as times:
        problem = pybenders.read_smps(path)
        result = pybenders.solve(problem, gap=gap, time_limit=limit, threads=1)
    record = {name: getattr(result, name) for name in ("status", "objective", "bound", "x")}
    return record | times | {"scenarios": len(problem._table)}


def fastest(instance: str, methods: list[str], gap: float, limit: float) -> Record:
    """The run of whichever of `methods` takes the problem and proves its optimum soonest."""
    problem = instances.load(instance)
    best: Record = {"status": "time_limit", "seconds": limit}
    for method in methods:
        options = {"method": method, "gap": gap, "time_limit": best["seconds"], "threads": 1}
        with stopwatch(limit, stops_itself=True), suppress(Unsuitable):
            result = pybenders.solve(problem, **options)
            if result.status == "optimal":
                fields = ("status", "objective", "bound", "x", "method", "seconds")
                best = {name: getattr(result, name) for name in fields}
    return best | {"maximize": problem.first.maximize}


class Piece(NamedTuple):
    """What one thread does at a time: its seconds, those of them in the kernel, and for whom."""

    seconds: float
    kernel_seconds: float
    scenarios: Ints


def speed_ups(instance: str, gap: float, limit: float) -> Record:
    """Time each piece of a solve by "benders" on one core, and replay them on more."""
    problem = instances.load(instance)
    scenarios = len(problem._standard_form().table)
    pybenders.solve(instances.load(WARM_UP), method="benders", threads=1)
    started = time.thread_time()
    with _recording() as rounds:
        # So many threads get their MILPs in the smallest pieces.
        options = {"method": "benders", "threads": max(CORES)}
        result = pybenders.solve(problem, gap=gap, time_limit=limit, **options)
    total = time.thread_time() - started
    pieces = [piece for one in rounds for piece in one]
    serial = total - sum(piece.seconds for piece in pieces)

    def speed_up(span: Callable[[Sequence[Piece], int], float], cores: int) -> float:
        return total / (serial + sum(span(one, cores) for one in rounds if one))

    return {
        "status": result.status,
        "seconds": total,
        "scenarios": scenarios,
        "serial_seconds": serial,
        "locked_seconds": sum(piece.seconds - piece.kernel_seconds for piece in pieces),
        "threads": [speed_up(span_on_threads, cores) for cores in CORES],
        "ranks": [speed_up(span_on_ranks, cores) for cores in CORES],
    }


def span_on_threads(pieces: Sequence[Piece], threads: int) -> float:
    """A free thread takes the next piece, and only one at a time is outside the kernel."""
    ends = [0.0] * threads
    for piece in pieces:
        heapq.heapreplace(ends, ends[0] + piece.seconds)
    return max(*ends, sum(piece.seconds - piece.kernel_seconds for piece in pieces))


def span_on_ranks(pieces: Sequence[Piece], ranks: int) -> float:
    """A rank has every n-th scenario, and pays for the work around one piece at least."""
    kernel: Floats = np.zeros(ranks)
    around: Floats = np.zeros(ranks)
    for piece in pieces:
        shares = np.bincount(piece.scenarios % ranks, minlength=ranks) / piece.scenarios.size
        kernel += shares * piece.kernel_seconds
        around += shares * (piece.seconds - piece.kernel_seconds)
    return float((kernel + np.maximum(around, around.sum() / len(pieces))).max())


@contextmanager
def _recording() -> Iterator[list[list[Piece]]]:
    """Have `Workers` do everything on the calling thread, and list the pieces of each round."""
    rounds: list[list[Piece]] = []
    calls: list[tuple[float, Any, int]] = []

    def timed(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(solvers: Solvers, scenarios: Any, *arguments: Any, **options: Any) -> Any:
            started = time.thread_time()
            found = method(solvers, scenarios, *arguments, **options)
            calls.append((time.thread_time() - started, scenarios, solvers.member.size))
            return found

        return call

    def run(
        workers: Workers, work: Callable[[Any], object], pieces: Sequence[Any], *_: Any
    ) -> None:
        rounds.append([])
        for piece in pieces:
            calls.clear()
            started = time.thread_time()
            work(piece)
            seconds = time.thread_time() - started
            _, chosen, count = calls[0] if calls else (0.0, [len(rounds[-1])], 0)
            scenarios = np.asarray(range(count)[chosen] if isinstance(chosen, slice) else chosen)
            rounds[-1].append(Piece(seconds, sum(call[0] for call in calls), scenarios))
            workers.team.check()

    kernel = {"relax": timed(Solvers.relax), "solve": timed(Solvers.solve)}
    with mock.patch.multiple(Solvers, **kernel), mock.patch.object(Workers, "run", run):
        yield rounds
