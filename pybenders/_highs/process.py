"""The child process in which HiGHS runs.

HiGHS can go many seconds without asking whether to stop, but a process can be ended at any time.
Unlike one of `multiprocessing`, this one does not import the user's program again.
"""

import atexit
import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

# Starting a child takes longer than many a solve, so an idle one waits this long for another.
IDLE_SECONDS = 3.0
# A stopped child cannot notice that its parent has died. This shell can, and wakes it.
WAKE_AT_END_OF_INPUT = 'read _; kill -CONT "$0"'

Messages = queue.SimpleQueue[tuple[Any, ...]]


class Child:
    """Runs one job at a time. Its death is the message `("died", status)`."""

    def __init__(self) -> None:
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
            # Starting NumPy's threads would be much of the child's start-up.
            "OPENBLAS_NUM_THREADS": "1",
        }
        self.process = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=environment,
        )
        self._relay: threading.Thread | None = None

    @property
    def is_alive(self) -> bool:
        return self.process.poll() is None

    def submit(self, job: Any) -> Messages:
        messages: Messages = queue.SimpleQueue()
        self._relay = threading.Thread(target=self._exchange, args=(job, messages), daemon=True)
        self._relay.start()
        return messages

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Keep the child off the processor during the block, where the system allows that."""
        try:
            waker = subprocess.Popen(
                ["/bin/sh", "-c", WAKE_AT_END_OF_INPUT, str(self.process.pid)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
        except OSError:
            waker = None
        if waker is None:
            yield
            return
        with waker:
            try:
                self.process.send_signal(signal.SIGSTOP)
                yield
            finally:
                self.process.send_signal(signal.SIGCONT)
                waker.kill()

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        if self._relay is not None and self._relay.is_alive():
            self._relay.join()
        for pipe in (self.process.stdin, self.process.stdout):
            with contextlib.suppress(OSError):
                if pipe is not None:
                    pipe.close()

    def _exchange(self, job: Any, messages: Messages) -> None:
        jobs, answers = self.process.stdin, self.process.stdout
        assert jobs is not None and answers is not None
        try:
            pickle.dump(job, jobs, pickle.HIGHEST_PROTOCOL)
            jobs.flush()
            while (message := pickle.load(answers))[0] not in ("end", "misuse"):
                messages.put(message)
        except MemoryError:
            message = ("died", "memory_limit")
        except (OSError, EOFError, pickle.UnpicklingError):
            # The system kills outright a process that takes too much memory.
            was_killed = -self.process.wait() == getattr(signal, "SIGKILL", None)
            message = ("died", "memory_limit" if was_killed else "numerical_error")
        messages.put(message)


# Each idle child, with the timer that ends it. Whoever pops a child owns it.
_idle: dict[Child, threading.Timer] = {}


def take() -> Child:
    """An idle child, or else a new one."""
    for child in list(_idle):
        if (timer := _idle.pop(child, None)) is not None:
            timer.cancel()
            if child.is_alive:
                return child
            child.close()
    return Child()


def give_back(child: Child) -> None:
    timer = _idle[child] = threading.Timer(IDLE_SECONDS, _retire, [child])
    timer.daemon = True
    timer.start()


@atexit.register
def retire_all() -> None:
    for child in list(_idle):
        _retire(child)


def _retire(child: Child) -> None:
    if (timer := _idle.pop(child, None)) is not None:
        timer.cancel()
        child.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)
