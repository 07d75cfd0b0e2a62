"""The options of a solve that its method reads."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bbcore._arrays import Floats
from pybenders._model.risk import CVaR


@dataclass(frozen=True)
class Settings:
    """Checked options of `solve`. The gap, time limit and callback live in the `Monitor`."""

    warm_start: str = "auto"
    threads: int = 1
    groups: int | None = None
    recourse_node_limit: int | None = None
    checkpoint: Path | None = None
    comm: Any = None
    risk: CVaR | None = None
    recourse_solver: Callable[[int, Floats], Any] | None = None
