from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bbcore._arrays import Floats

class StopFlag:
    def set(self) -> None: ...
    def is_set(self) -> bool: ...

class Relaxations(NamedTuple):
    status: NDArray[np.int8]
    bound: Floats
    slopes: Floats
    intercepts: Floats
    x: Floats | None

class Solutions(NamedTuple):
    status: NDArray[np.int8]
    objective: Floats
    bound: Floats
    x: Floats
    nodes: NDArray[np.int64]
    lp_solves: NDArray[np.int64]

class Bank:
    rows: int
    columns: int
    basis_bytes: int
    def __init__(
        self,
        count: int,
        starts: ArrayLike,
        indices: ArrayLike,
        values: ArrayLike,
        cost: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        integrality: ArrayLike,
        below: ArrayLike,
        above: ArrayLike,
        *,
        warm_start: str = ...,
        lp_engine: str = ...,
        memory_limit: float | None = ...,
    ) -> None: ...
    def __len__(self) -> int: ...
    def relax(
        self,
        members: ArrayLike,
        rhs: ArrayLike,
        *,
        cost: ArrayLike | None = ...,
        lower: ArrayLike | None = ...,
        upper: ArrayLike | None = ...,
        bases: NDArray[np.uint8] | None = ...,
        want_x: bool = ...,
        time_limit: float | None = ...,
        stop: StopFlag | None = ...,
    ) -> Relaxations: ...
    def solve(
        self,
        members: ArrayLike,
        rhs: ArrayLike,
        *,
        cost: ArrayLike | None = ...,
        lower: ArrayLike | None = ...,
        upper: ArrayLike | None = ...,
        cutoff: ArrayLike | None = ...,
        gap: float = ...,
        absolute_gap: float = ...,
        node_limit: int | None = ...,
        time_limit: float | None = ...,
        time_limit_each: float | None = ...,
        stop: StopFlag | None = ...,
    ) -> Solutions: ...
    def dual_bound(
        self,
        members: ArrayLike,
        rhs_lower: ArrayLike,
        rhs_upper: ArrayLike | None = ...,
        slopes: ArrayLike | None = ...,
    ) -> Floats: ...
    def primal_bound(self, members: ArrayLike, rhs: ArrayLike) -> Floats: ...
    def refine(
        self, member: int, *, time_limit: float | None = ..., stop: StopFlag | None = ...
    ) -> int: ...
    def tree(self, member: int) -> dict[str, NDArray[Any]]: ...
