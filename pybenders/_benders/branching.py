"""Branch on, and narrow, the first stage's integer columns."""

import math

import numpy as np

from pybenders._benders.master import Vertex
from pybenders._benders.nodes import Node
from pybenders._decomposition.first_stage import INTEGER_TOLERANCE, FirstStage

# Keeps the product of two gains informative when one of them is zero.
LEAST_GAIN = 1e-6
# Guards a quotient that is whole but for rounding.
ROUNDING_MARGIN = 1e-6


class Pseudocosts:
    """Chooses the column whose earlier branchings raised the bound most, in both directions."""

    def __init__(self, first: FirstStage) -> None:
        self._integers = first.integers
        self._gains = np.zeros((2, first.size))  # down and up, per unit of distance
        self._counts = np.zeros((2, first.size))

    def learn(self, node: Node, bound: float) -> None:
        """Note the bound that the LP first gave a node."""
        if node.origin is not None and bound < math.inf:
            column, is_up, distance, before = node.origin
            self._gains[int(is_up), column] += max(bound - before, 0.0) / max(distance, 1e-3)
            self._counts[int(is_up), column] += 1
        node.origin = None

    def branch(self, node: Node, vertex: Vertex) -> list[Node]:
        values = vertex.x[self._integers]
        columns = self._integers[np.abs(values - np.rint(values)) > INTEGER_TOLERANCE]
        below = vertex.x[columns] % 1.0
        mean = self._gains.sum() / max(self._counts.sum(), 1.0) or 1.0
        rates = (self._gains[:, columns] + 0.5 * mean) / (self._counts[:, columns] + 0.5)
        gains = np.maximum(rates * (below, 1 - below), LEAST_GAIN * mean)
        best = (gains[0] * gains[1]).argmax()
        column, distance = int(columns[best]), float(below[best])
        floor = math.floor(vertex.x[column])
        down, up = node.child(column, upper=floor), node.child(column, lower=floor + 1)
        down.origin = (column, False, distance, vertex.bound)
        up.origin = (column, True, 1 - distance, vertex.bound)
        return [down, up] if distance >= 0.5 else [up, down]


def fix_by_reduced_costs(first: FirstStage, node: Node, vertex: Vertex, objective: float) -> None:
    """Cut from the box the integer values that would cost more than `objective`."""
    columns, room = first.integers, objective - vertex.bound
    rates, values = vertex.reduced_costs[columns], vertex.x[columns]
    lower, upper = node.lower[columns], node.upper[columns]
    is_limited = np.abs(rates) * np.minimum(upper - lower, 1e9) > room
    if room <= 0 or not is_limited.any():
        return
    columns, rates, values = columns[is_limited], rates[is_limited], values[is_limited]
    lower, upper = lower[is_limited], upper[is_limited]
    reach = np.floor(room / np.abs(rates) + ROUNDING_MARGIN)
    node.lower, node.upper = node.lower.copy(), node.upper.copy()
    node.upper[columns] = np.where((rates > 0) & (values == lower), lower + reach, upper)
    node.lower[columns] = np.where((rates < 0) & (values == upper), upper - reach, lower)
