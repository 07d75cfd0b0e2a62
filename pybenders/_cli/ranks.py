"""Run a command on every MPI rank, so that all end together and only the first speaks."""

import math
import sys
import time
from collections.abc import Callable
from typing import Any

from pybenders._cli.exits import BAD_INPUT, Ending
from pybenders._cli.terminal import Terminal

# How long a failed rank waits for the others to end too, before it takes them down.
PATIENCE_SECONDS = 3.0
POLL_SECONDS = 0.005


def world() -> Any:
    """The communicator of all ranks."""
    from mpi4py import MPI

    return MPI.COMM_WORLD


def run_on_all_ranks(command: Callable[[], Ending], terminal: Terminal) -> Ending:
    """Run `command` here, and return the ending that all ranks agree on."""
    try:
        # A communicator of our own, so that ending cannot be taken for a step of the solve.
        comm = world().Dup()
    except ImportError:
        return Ending(BAD_INPUT, "--mpi needs mpi4py: pip install 'pybenders[mpi]' mpich")
    except RuntimeError:
        return Ending(BAD_INPUT, "--mpi found no MPI library: pip install mpich")
    terminal.silent = comm.rank != 0
    ending = command()
    if not _all_arrive(comm, PATIENCE_SECONDS if ending.message else math.inf):
        terminal.silent = False
        terminal.error(f"rank {comm.rank}: {ending.message}")
        time.sleep(0.1)  # mpiexec drops output that it has not passed on yet
        world().Abort(ending.code)
        sys.exit(ending.code)
    return _common_ending(comm.allgather(ending))


def _all_arrive(comm: Any, patience: float) -> bool:
    request = comm.Ibarrier()
    deadline = time.monotonic() + patience
    while True:
        try:
            while not request.Test():
                if time.monotonic() > deadline:
                    return False
                time.sleep(POLL_SECONDS)
            return True
        except KeyboardInterrupt:
            continue  # this rank has nothing left to stop, and leaving would hang the others


def _common_ending(endings: list[Ending]) -> Ending:
    if endings[0].message:
        return endings[0]
    for rank, ending in enumerate(endings):
        if ending.message:
            return Ending(ending.code, f"rank {rank}: {ending.message}")
    return endings[0]
