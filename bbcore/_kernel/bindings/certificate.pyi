from numpy.typing import ArrayLike

from bbcore._arrays import Floats

def certify(
    starts: ArrayLike,
    indices: ArrayLike,
    values: ArrayLike,
    cost: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    row_lower: ArrayLike,
    row_upper: ArrayLike,
    duals: ArrayLike,
    is_ray: bool,
    wanted: float,
) -> tuple[float, Floats, Floats]: ...
