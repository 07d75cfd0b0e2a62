"""A table of progress: live on a terminal, and occasional plain lines anywhere else."""

import os
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, TextIO

# Work that ends sooner than this shows no table, and does not pay for importing rich.
LIVE_AFTER_SECONDS = 0.25
# Lines that stay come at doubling intervals between these two, so that long logs stay short.
FIRST_LINE_SECONDS = 1.0
LONGEST_INTERVAL_SECONDS = 15.0
CELL_WIDTH = 15


class ProgressTable:
    """Shows the latest cells given to `show` on `stream`, or nowhere if that is None."""

    def __init__(self, headings: Sequence[str], stream: TextIO | None) -> None:
        self._headings = headings
        self._stream = stream
        self._cells: Sequence[str] = ()
        self._written: Sequence[str] = ()
        self._started = time.perf_counter()
        self._next_line = FIRST_LINE_SECONDS
        self._has_headings = False
        self._live: Any = None
        self._lock = threading.Lock()
        self._timer = threading.Timer(LIVE_AFTER_SECONDS, self._go_live)
        self._timer.daemon = True
        if stream is not None and stream.isatty() and os.environ.get("TERM") != "dumb":
            self._timer.start()

    @property
    def is_live(self) -> bool:
        return self._live is not None

    def show(self, *cells: str) -> None:
        """Note the present state. It is cheap, so call it as often as there is news."""
        self._cells = cells
        seconds = time.perf_counter() - self._started
        if self._stream is not None and seconds >= self._next_line:
            self._next_line = seconds + min(seconds, LONGEST_INTERVAL_SECONDS)
            self._written = cells
            self.write(f"  {self._row()}")

    def write(self, text: str) -> None:
        """Add text that stays, above the live row."""
        with self._lock, suppress(OSError):
            self._write_headings()
            if self._live is None:
                print(text, file=self._stream, flush=True)
            else:
                self._live.console.out(text, highlight=False)

    def close(self) -> None:
        """Stop the display, leaving the last state if a table was begun."""
        self._timer.cancel()
        if self._timer.is_alive():
            self._timer.join()
        if self._live is not None:
            with suppress(OSError):
                self._live.stop()
            self._live = None
        if self._has_headings:
            self.write(f"  {self._row()}\n" if self._cells != self._written else "")

    def _write_headings(self) -> None:
        if not self._has_headings:
            self._has_headings = True
            print(f"  {_line('time', self._headings)}", file=self._stream, flush=True)

    def _row(self) -> str:
        return _line(f"{time.perf_counter() - self._started:.1f} s", self._cells)

    def _go_live(self) -> None:
        from rich.console import Console
        from rich.live import Live
        from rich.spinner import Spinner
        from rich.text import Text

        console = Console(file=self._stream)
        spinner = Spinner("line" if console.options.ascii_only else "dots")

        def live_row() -> Text:
            frame = spinner.render(console.get_time())
            return Text(f"{frame} {self._row()}", style="bold", no_wrap=True, overflow="crop")

        live = Live(
            console=console,
            get_renderable=live_row,
            refresh_per_second=8,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        with self._lock, suppress(OSError):
            self._write_headings()
            live.start(refresh=True)
            self._live = live


def _line(clock: str, cells: Sequence[str]) -> str:
    return " ".join([f"{clock:>8}", *(f"{cell:>{CELL_WIDTH}}" for cell in cells)])
