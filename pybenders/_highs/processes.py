"""Start the child process that runs HiGHS, in the quickest way that is safe.

Unlike `multiprocessing`, neither way imports the user's program again.
"""

import gc
import os
import signal
import subprocess
import sys
import threading
import warnings
from pathlib import Path
from typing import NoReturn


def start() -> "Fork | subprocess.Popen[bytes]":
    """A process that takes jobs on `stdin` and answers on `stdout`."""
    return Fork() if can_fork() else _new_interpreter()


def can_fork() -> bool:
    """Another thread may hold a lock that the child needs; MPI and macOS do not allow for forks."""
    is_alone = threading.active_count() == 1 and "mpi4py.MPI" not in sys.modules
    return sys.platform == "linux" and is_alone


def _new_interpreter() -> "subprocess.Popen[bytes]":
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
        # Starting NumPy's threads would be much of the child's start-up.
        "OPENBLAS_NUM_THREADS": "1",
    }
    return subprocess.Popen(
        [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=environment,
    )


class Fork:
    """A copy of this process, with the methods of `Popen`. It saves importing NumPy again."""

    def __init__(self) -> None:
        from pybenders._highs import worker  # noqa: F401  (imported once, not in each child)

        jobs, answers = os.pipe(), os.pipe()
        with warnings.catch_warnings():
            # Python counts native threads too, but those of NumPy's BLAS are ready for a fork.
            warnings.simplefilter("ignore", DeprecationWarning)
            self.pid = os.fork()
            if self.pid == 0:
                _become_worker(jobs[0], answers[1])
        os.close(jobs[0])
        os.close(answers[1])
        self.stdin, self.stdout = os.fdopen(jobs[1], "wb"), os.fdopen(answers[0], "rb")
        self._code: int | None = None
        self._lock = threading.Lock()

    def poll(self) -> int | None:
        return self._reap(os.WNOHANG)

    def wait(self) -> int:
        return self._reap(0) or 0

    def kill(self) -> None:
        if self.poll() is None:
            os.kill(self.pid, signal.SIGKILL)

    def _reap(self, options: int) -> int | None:
        with self._lock:
            try:
                if self._code is None:
                    pid, status = os.waitpid(self.pid, options)
                    self._code = os.waitstatus_to_exitcode(status) if pid else None
            except ChildProcessError:  # The user's program reaps children itself.
                self._code = 0
            return self._code


def _become_worker(jobs: int, answers: int) -> NoReturn:
    """Let go of all that belongs to the parent, and never return to its code."""
    from pybenders._highs import worker

    try:
        gc.freeze()
        signal.set_wakeup_fd(-1)
        for number in signal.valid_signals():
            if callable(signal.getsignal(number)):
                signal.signal(number, signal.SIG_DFL)
        os.dup2(jobs, 0)
        os.dup2(answers, 1)
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        os.closerange(3, max(map(int, os.listdir("/dev/fd"))) + 1)
        worker.serve()
    finally:
        os._exit(1)
