"""Upper bounds on recourse columns that some optimal recourse meets, whatever the first stage.

Modellers seldom state them, since they change no optimum. But under a switching variable they
make the LP relaxation far stronger. Those that rest on the costs hold for these costs only.
"""

from typing import Any

import numpy as np
from scipy import sparse

from bbcore._arrays import Bools, Floats
from pybenders._benders.relaxation.column_bounds import tighten_upper_bounds
from pybenders._decomposition.blocks import connected_components, everywhere
from pybenders._model.table import Pattern, ScenarioTable
from pybenders._run.tolerances import EXACT_TERMS, TERM_ERROR


class ImpliedBounds:
    """Works out the bounds of a table's scenarios, for a tender between `lower` and `upper`."""

    def __init__(self, table: ScenarioTable, lower: Floats, upper: Floats) -> None:
        self._table, self._box = table, (lower, upper)
        pattern = table.recourse_pattern
        self._pattern = (pattern.starts.astype(np.intc), pattern.rows.astype(np.intc))
        self._networks = _networks(table)

    def of(self, scenarios: Any) -> Floats:
        """One row of upper bounds for each of `scenarios`."""
        table = self._table
        entries, rhs = table.recourse.of(scenarios), table.rhs.of(scenarios)
        lower, upper = table.lower.of(scenarios), table.upper.of(scenarios)
        above, below = rhs + table.above.of(scenarios), rhs + table.below.of(scenarios)
        pattern, tender = table.technology_pattern, table.technology.of(scenarios)
        ends = [end[pattern.columns] for end in self._box]
        least = _row_sums(pattern, _least_terms(tender, *ends))
        most = -_row_sums(pattern, _least_terms(-tender, *ends))
        with np.errstate(invalid="ignore"):
            loosest = np.hstack([above - least, most - below])
            tightest = np.hstack([above - most, least - below])
        tightest[np.isinf(np.hstack([above, below]))] = np.inf
        kinds = (table.cost.of(scenarios) >= 0, table.integrality.of(scenarios) != 0)
        sides = map(np.ascontiguousarray, (loosest, tightest))
        tighten_upper_bounds(
            *self._pattern, entries, *sides, *kinds, lower, upper, EXACT_TERMS, TERM_ERROR
        )
        nodes = self._networks[0]
        return np.minimum(upper, self._supplies(above, below)) if nodes.nnz else upper

    def _supplies(self, above: Floats, below: Floats) -> Floats:
        """A flow without cycles puts no more on an arc than its whole network has to move."""
        nodes, arcs = self._networks
        # A node's balance may lie anywhere between its sides, but costs keep it near zero.
        gives, takes = np.maximum(below, 0.0), np.maximum(-above, 0.0)
        is_fixed = (above == below).all(axis=0) | (nodes.sum(axis=0) == 0)
        gives, takes = nodes @ gives.T, nodes @ takes.T
        is_balanced = (nodes @ ~is_fixed == 0)[:, None]
        moved = np.where(is_balanced, np.maximum(gives, takes), gives + takes)
        moved += np.where(moved > EXACT_TERMS, TERM_ERROR * moved, 0.0)
        return np.where(arcs.sum(axis=1) > 0, (arcs @ moved).T, np.inf)


def _least_terms(entries: Floats, lower: Floats, upper: Floats) -> Floats:
    ends = np.where(entries > 0, lower, np.where(entries < 0, upper, 0.0))
    return entries * ends


def _row_sums(pattern: Pattern, terms: Floats) -> Floats:
    count = pattern.rows.size
    to_rows = sparse.csc_array(
        (np.ones(count), pattern.rows, np.arange(count + 1)), shape=(pattern.shape[0], count)
    )
    sums: Floats = (to_rows @ terms.T).T
    return sums


def _networks(table: ScenarioTable) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The flow networks in which cycles never pay: their rows, and each column's network."""
    pattern, entries = table.recourse_pattern, table.recourse
    (height, width), rows, columns = pattern.shape, pattern.rows, pattern.columns
    is_plus, is_minus = (everywhere(entries, lambda v, s=sign: v == s) for sign in (1, -1))

    def in_rows(marks: Bools) -> Bools:
        return np.bincount(rows, marks, height) > 0

    has_above, has_below = (~everywhere(side, np.isinf) for side in (table.above, table.below))
    is_node = ~in_rows(~is_plus & ~is_minus)
    is_node &= (has_above & has_below) | (in_rows(is_plus) & in_rows(is_minus))
    is_node[table.technology_pattern.rows] = False
    at_node = is_node[rows]
    holds_up = (~everywhere(entries, lambda v: v >= 0) & has_above[rows]) | (
        ~everywhere(entries, lambda v: v <= 0) & has_below[rows]
    )
    is_arc = np.bincount(columns, holds_up & ~at_node, width) == 0
    for marks in (is_plus, is_minus):
        is_arc &= np.bincount(columns, marks & at_node, width) <= 1
    is_arc &= everywhere(table.cost, lambda v: v >= 0) & everywhere(table.lower, lambda v: v == 0)
    is_arc &= everywhere(table.integrality, lambda v: v == 0)
    degrees = np.bincount(columns[at_node], minlength=width)
    graph = Pattern(pattern.shape, np.append(0, np.cumsum(degrees)), rows[at_node])
    row_label, column_label = connected_components(graph)
    count = height + width
    is_network = np.bincount(column_label, ~is_arc, count) == 0
    nodes = np.flatnonzero(is_node & is_network[row_label])
    arcs = np.flatnonzero((degrees > 0) & is_network[column_label])
    return (
        sparse.csr_array((np.ones(nodes.size), (row_label[nodes], nodes)), shape=(count, height)),
        sparse.csr_array((np.ones(arcs.size), (arcs, column_label[arcs])), shape=(width, count)),
    )
