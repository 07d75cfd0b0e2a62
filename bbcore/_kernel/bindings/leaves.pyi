from typing import Any

from numpy.typing import NDArray

from bbcore._arrays import Floats

def least_leaf(tree: dict[str, NDArray[Any]], products: Floats) -> Floats: ...
def lowered_products(points: Floats, vectors: Floats) -> Floats: ...
