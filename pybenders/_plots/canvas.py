"""What all pictures share: the figure, the colours, plain text, and saving."""

import io
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bbcore._files import atomic_write
from pybenders._model.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart for colour-blind readers.
INK, BLUE, ORANGE, GREEN, GREY = "#1a1a1a", "#0072b2", "#d55e00", "#009e73", "#9a9a9a"
# Keywords that keep a user's name, such as "$x$", from being typeset.
PLAIN = {"parse_math": False, "usetex": False}
LONGEST_NAME = 50


def _require_matplotlib() -> None:
    """Raise an ImportError that names the extra to install, if matplotlib is missing."""
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise ImportError(
            "plots need matplotlib: install it with pip install 'pybenders[plot]'"
        ) from None


def new_figure(width: float = 7.5, height: float = 4.4) -> "Figure":
    """A figure that pyplot does not hold on to, and that needs no display."""
    _require_matplotlib()
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def new_axes() -> Any:
    """The axes of a new figure for curves."""
    axes = new_figure().add_subplot()
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def shown(name: str) -> str:
    """A user's name as a picture can hold it: one short line, without control characters."""
    text = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in name)
    return text if len(text) <= LONGEST_NAME else f"{text[: LONGEST_NAME - 1]}…"


def say_empty(axes: Any, message: str) -> None:
    """Explain axes that have nothing to show."""
    axes.text(0.5, 0.5, message, transform=axes.transAxes, ha="center", va="center", color=INK)
    axes.set_yticks([])


def picture_format(path: str | os.PathLike[str]) -> str:
    """The format that the name's ending gives, if matplotlib can write it."""
    _require_matplotlib()
    from matplotlib.backend_bases import FigureCanvasBase

    kind = Path(path).suffix[1:].lower()
    if kind not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"cannot draw {path}: end its name in .png, .svg or .pdf")
    return kind


def save_figure(figure: "Figure", path: str | os.PathLike[str]) -> None:
    """Write `figure` in the format that the name's ending gives, wholly or not at all."""
    picture = io.BytesIO()
    figure.savefig(picture, format=picture_format(path), dpi=130)
    with atomic_write(path) as stream:
        stream.write(picture.getvalue())
