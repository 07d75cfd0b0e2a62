"""Exit codes, and the code and message that each way of ending gets."""

import os
import traceback
from typing import NamedTuple

DONE, FAILURE, BAD_INPUT, LIMIT, NO_OPTIMUM = range(5)
INTERRUPTED = 130
# What a shell reports for any program whose reader has gone, as in `pybenders ... | head`.
READER_GONE = 141

EXIT_CODES_HELP = (
    "Exit codes: 0 done or optimal, 1 numerical failure, 2 bad input or usage, "
    "3 stopped by a limit, 4 infeasible or unbounded, 130 interrupted."
)

_BY_STATUS = {
    "optimal": DONE,
    "numerical_error": FAILURE,
    "infeasible": NO_OPTIMUM,
    "unbounded": NO_OPTIMUM,
    "interrupted": INTERRUPTED,
}


class Ending(NamedTuple):
    """An exit code, and the error to show with it, if any."""

    code: int
    message: str = ""


def exit_code(status: str) -> int:
    """The exit code for a solve's status."""
    return _BY_STATUS.get(status, LIMIT)


def ending_of(error: BaseException) -> Ending:
    """How the command ends after `error`."""
    if os.environ.get("PYBENDERS_TRACEBACK") and not isinstance(error, SystemExit):
        traceback.print_exception(error)
    match error:
        case SystemExit():
            return Ending(error.code if isinstance(error.code, int) else FAILURE)
        case KeyboardInterrupt():
            return Ending(INTERRUPTED, "interrupted")
        case BrokenPipeError():
            return Ending(READER_GONE)
        case MemoryError():
            return Ending(LIMIT, "out of memory")
        case ArithmeticError() if type(error) is ArithmeticError:
            return Ending(FAILURE, str(error))
        case OSError(filename=filename, strerror=str(reason)):
            return Ending(BAD_INPUT, f"{filename}: {reason}" if filename else reason)
        case ValueError() | OSError() | ImportError():
            return Ending(BAD_INPUT, str(error))
    return Ending(
        FAILURE,
        f"{type(error).__name__}: {error}\nSet PYBENDERS_TRACEBACK=1 to see where it happened.",
    )
