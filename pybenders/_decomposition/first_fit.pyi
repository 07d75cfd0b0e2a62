from typing import Any

from numpy.typing import NDArray

from bbcore._arrays import Floats

def advance(
    table: Floats, loads: Floats, choices: NDArray[Any], costs: Floats, limits: Floats
) -> None: ...
