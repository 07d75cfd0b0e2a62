"""What a round over the scenarios yields: a plane for each, and cuts for the master."""

import math
from typing import Any, NamedTuple

import numpy as np

from bbcore._arrays import Bools, Floats, Ints


class UnboundedRelaxation(Exception):
    """The LP relaxation has a ray of falling cost: if the problem is feasible, it is unbounded."""


class Planes(NamedTuple):
    """For each scenario, `gradient @ u + constant` in the block's coordinates `u`.

    It is at most the scenario's cost. Where `is_infeasible`, it is instead at most 0 wherever
    the scenario is feasible.
    """

    gradient: Floats
    constant: Floats
    is_infeasible: Bools

    @classmethod
    def empty(cls, count: int, size: int) -> "Planes":
        return cls(np.empty((count, size)), np.empty(count), np.empty(count, bool))

    def copy(self) -> "Planes":
        return Planes(self.gradient.copy(), self.constant.copy(), self.is_infeasible.copy())

    def take(self, scenarios: Any) -> "Planes":
        return Planes(*(own[scenarios] for own in self))

    def put(self, scenarios: Any, planes: "Planes") -> None:
        for own, new in zip(self, planes, strict=True):
            own[scenarios] = new

    def at(self, u: Floats) -> Floats:
        """The bound on each scenario's cost at `u`."""
        values: Floats = self.gradient @ u + self.constant
        values[self.is_infeasible] = -math.inf
        return values


class Rows(NamedTuple):
    """Cuts `matrix @ z >= rhs`, in all the master's columns."""

    matrix: Floats
    rhs: Floats

    def take(self, which: Any) -> "Rows":
        return Rows(self.matrix[which], self.rhs[which])

    def joined(self, other: "Rows") -> "Rows":
        return Rows(*map(np.concatenate, zip(self, other, strict=True)))


class Cuts(NamedTuple):
    """Rows for the master, and where they hold."""

    rows: Rows
    groups: Ints  # the group whose cost each cut bounds; -1 for a cut that bounds none alone
    value: float  # the cuts' bound on the recourse cost at their point; inf if it is infeasible
    family: str = "a Benders cut"  # for the debug mode
    is_local: bool = False  # whether they hold only in the node that they were made for


class Restriction(NamedTuple):
    """Bounds on one integer recourse column of one scenario, from branching on it."""

    subproblem: int
    scenario: int
    column: int
    lower: float
    upper: float
