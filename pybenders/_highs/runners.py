"""The two places where a HiGHS job can run while the caller stays free to stop it."""

import atexit
import contextlib
import pickle
import queue
import signal
import threading
from typing import Any

from pybenders._highs import processes

Messages = queue.SimpleQueue[tuple[Any, ...]]

# How long to wait for a cancelled thread, so that HiGHS is rarely left running behind us.
PATIENCE_SECONDS = 0.3


class Thread:
    """A thread of this process. It starts at once, but stops only when HiGHS next asks.

    HiGHS keeps a scheduler per thread, so this cannot clash with the user's own use of it.
    """

    def __init__(self) -> None:
        self._cancelled = threading.Event()
        self._thread: threading.Thread | None = None

    def submit(self, job: dict[str, Any], messages: Messages) -> None:
        from pybenders._highs.worker import work

        arguments = (job | {"threads": 1}, messages.put, self._cancelled.is_set)
        self._thread = threading.Thread(target=work, args=arguments, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._cancelled.set()
        if self._thread is not None and self._thread.is_alive():
            self._thread.join(PATIENCE_SECONDS)
            if self._thread.is_alive():
                # A thread that calls back into a finished interpreter aborts the process.
                atexit.register(self._thread.join, 10 * PATIENCE_SECONDS)


class Child:
    """A child process. It takes a moment to start, but can be stopped at any time."""

    def __init__(self) -> None:
        self._process = processes.start()
        self._relay: threading.Thread | None = None

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def submit(self, job: dict[str, Any], messages: Messages) -> None:
        self._relay = threading.Thread(target=self._exchange, args=(job, messages), daemon=True)
        self._relay.start()

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        if self._relay is not None and self._relay.is_alive():
            self._relay.join()
        for pipe in (self._process.stdin, self._process.stdout):
            with contextlib.suppress(OSError):
                if pipe is not None:
                    pipe.close()

    def _exchange(self, job: dict[str, Any], messages: Messages) -> None:
        jobs, answers = self._process.stdin, self._process.stdout
        assert jobs is not None and answers is not None
        try:
            pickle.dump(job, jobs, pickle.HIGHEST_PROTOCOL)
            jobs.flush()
            while (message := pickle.load(answers))[0] != "end":
                messages.put(message)
        except MemoryError:
            message = ("end", "memory_limit")
        except (OSError, EOFError, pickle.UnpicklingError):
            # The system kills outright a process that takes too much memory.
            was_killed = -self._process.wait() == getattr(signal, "SIGKILL", None)
            message = ("end", "memory_limit" if was_killed else "numerical_error")
        messages.put(message)
