"""pybenders on two-stage instances: solving, reading and starting up."""

import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Any

import pybenders
from benchmarks import instances
from benchmarks.worker import Record, median_run, resident_bytes, stopwatch

START_UP_RUNS = 7


def solve(
    instance: str, gap: float, limit: float, mpi: bool = False, **options: Any
) -> Record | None:
    """Time `pybenders.solve`, once the instance is read and the code imported."""
    problem = instances.load(instance)
    scenarios = len(problem._table)
    import_module("highspy")
    pybenders.solve(instances.load("knapsack:step=10"), method="benders", threads=1)
    comm = import_module("mpi4py.MPI").COMM_WORLD if mpi else None

    def run() -> Record:
        if comm is not None:
            comm.Barrier()
        with stopwatch(limit, stops_itself=True) as times:
            result = pybenders.solve(problem, gap=gap, time_limit=limit, comm=comm, **options)
        fields = ("status", "objective", "bound", "x", "method", "iterations")
        details = ("master_rows", "master_columns", "master_seconds")
        record = {name: getattr(result, name) for name in fields}
        record |= {name: getattr(result.history[-1], name) for name in details}
        record["solutions"] = _solutions(result)
        return record | times | {"maximize": problem.first.maximize, "scenarios": scenarios}

    if comm is None:
        return median_run(run)
    record = run()  # once only, since ranks could disagree on whether to repeat
    return record if comm.rank == 0 else None


def _solutions(result: pybenders.Result) -> list[tuple[float, float]]:
    """The time and objective of each new incumbent, as far as the history shows them."""
    first_seen: dict[float, float] = {}
    for entry in result.history:
        if math.isfinite(entry.objective):
            first_seen.setdefault(entry.objective, entry.seconds)
    return [(seconds, objective) for objective, seconds in first_seen.items()]


def read(instance: str) -> Record:
    """Time reading an instance and listing its scenarios, and the memory that takes."""
    read_smps, before = pybenders.read_smps, resident_bytes(peak=False)

    def run() -> Record:
        with stopwatch() as times:
            table = read_smps(instances.path_of(instance))._table
        return times | {"scenarios": len(table), "added_bytes": resident_bytes(peak=True) - before}

    first = run()
    return median_run(run) | {"status": "done", "added_bytes": first["added_bytes"]}


def read_generated(instance: str) -> Record:
    """As `read`, on a generated instance. A new process reads it, with memory of its own."""
    with tempfile.TemporaryDirectory() as folder:
        stem, output = Path(folder, "instance"), Path(folder, "record.json")
        pybenders.write_smps(instances.load(instance), stem)
        arguments = json.dumps({"instance": str(stem)})
        worker = [sys.executable, "-m", "benchmarks.worker", "ours.read", arguments, str(output)]
        subprocess.run(worker, check=True)
        return json.loads(output.read_text())


def start_up(instance: str) -> Record:
    """Time the whole `pybenders solve` process, in turn with importing its dependencies."""
    with tempfile.TemporaryDirectory() as folder:
        stem = Path(folder, "instance")
        pybenders.write_smps(instances.load(instance), stem)
        commands = {
            "imports": ["-c", "import numpy, scipy.sparse, cylp"],
            "compiled_imports": ["-c", "import numpy, scipy.sparse, cylp.cy"],
            "whole": ["-m", "pybenders", "solve", str(stem), "--json"],
        }
        # An installed package has its bytecode, so the first run may cache it.
        cached = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": f"{folder}/bytecode"}
        seconds: dict[str, list[float]] = {name: [] for name in commands}
        for _ in range(START_UP_RUNS):
            for name, command in commands.items():
                with stopwatch() as times:
                    output = subprocess.check_output(
                        [sys.executable, *command], env=os.environ | cached
                    )
                seconds[name].append(times["seconds"])
    return json.loads(output) | {name: statistics.median(runs) for name, runs in seconds.items()}
