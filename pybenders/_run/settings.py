"""The options of a solve that its method reads."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Settings:
    """Checked options of `solve`. The gap, time limit and callback live in the `Monitor`."""

    warm_start: str = "auto"
    threads: int = 1
    groups: int | None = None
    recourse_node_limit: int | None = None
    checkpoint: Path | None = None
    comm: Any = None
