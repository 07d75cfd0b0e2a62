"""A MILP together with the box of right-hand sides over which it is to be described."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import gcd, lcm

import numpy as np
from scipy import sparse

from bbcore import Model, Status
from bbcore._arrays import Bools, Floats, Ints
from bbcore._engine import SolverBatch
from pybenders._run.tolerances import ESCAPE, ESCAPE_RELATIVE, NEGLIGIBLE_ACTIVITY, SUM_ERROR

# Data is taken for a fraction only if it is this simple.
LARGEST_DENOMINATOR = 10_000


class ConstructionError(Exception):
    """Construction cannot go on. The message says why."""

    def __init__(self, status: Status, reason: str) -> None:
        super().__init__(reason)
        self.status = status


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `cost @ x` subject to `below <= matrix @ x - b <= above`, for `b` in a box."""

    cost: Floats
    matrix: sparse.csc_array
    below: Floats
    above: Floats
    lower: Floats
    upper: Floats
    integrality: Bools
    box_lower: Floats
    box_upper: Floats

    @classmethod
    def of(cls, model: Model, box_lower: Floats, box_upper: Floats) -> "Program":
        """The program of `model`, turned to minimise and without its constant."""
        is_integer = model.integrality
        return cls(
            cost=-model.c if model.maximize else model.c,
            matrix=model.A,
            below=model.row_lower - model.rhs,
            above=model.row_upper - model.rhs,
            lower=np.where(is_integer, np.ceil(model.lower - NEGLIGIBLE_ACTIVITY), model.lower),
            upper=np.where(is_integer, np.floor(model.upper + NEGLIGIBLE_ACTIVITY), model.upper),
            integrality=is_integer,
            box_lower=box_lower,
            box_upper=box_upper,
        )

    @cached_property
    def varying(self) -> Ints:
        """The rows whose right-hand side is not fixed. They are the function's coordinates."""
        return np.flatnonzero(self.box_lower < self.box_upper)

    @cached_property
    def integer_matrix(self) -> sparse.csr_array:
        return sparse.csr_array(self.matrix[:, np.flatnonzero(self.integrality)])

    @cached_property
    def continuous_matrix(self) -> sparse.csr_array:
        return sparse.csr_array(self.matrix[:, np.flatnonzero(~self.integrality)])

    @cached_property
    def is_pure(self) -> Bools:
        """Which rows have no continuous column."""
        return np.diff(self.continuous_matrix.indptr) == 0

    @cached_property
    def escapes(self) -> Floats:
        """`ESCAPE` for each row, or more where it is too large for the kernel to resolve that."""
        sizes = np.maximum(np.abs(self.box_lower), np.abs(self.box_upper))
        return np.maximum(ESCAPE, ESCAPE_RELATIVE * sizes)

    @property
    def is_contradictory(self) -> bool:
        return bool((self.lower > self.upper).any() or (self.below > self.above).any())


def single_batch(
    matrix: sparse.csc_array,
    cost: Floats,
    bounds: tuple[Floats, Floats],
    sides: tuple[Floats, Floats],
    integrality: Bools | None = None,
) -> SolverBatch:
    """A batch of one model, with `sides[0] <= matrix @ x - rhs <= sides[1]`."""
    kinds = np.zeros(cost.size, bool) if integrality is None else integrality
    return SolverBatch(1, matrix.indptr, matrix.indices, matrix.data, cost, *bounds, kinds, *sides)


def common_step(values: Floats) -> float:
    """The largest number of which all `values` are multiples; 0 if no simple fraction is."""
    numerator, denominator = 0, 1
    for value in np.unique(np.abs(values)).tolist():
        fraction = Fraction(value).limit_denominator(LARGEST_DENOMINATOR)
        numerator = gcd(numerator, fraction.numerator)
        denominator = lcm(denominator, fraction.denominator)
        # Any large number is close to a simple fraction, relative to its size.
        allowed = 100 * SUM_ERROR * min(value, 1.0)
        if abs(fraction - value) > allowed or denominator > LARGEST_DENOMINATOR:
            return 0.0
    return numerator / denominator
