# Choosing the column to branch on: pseudocosts, made reliable by probing with a few pivots.

from bbcore._kernel.base.clock cimport Clock
from bbcore._kernel.tree.state cimport Choice, Pseudocost, Search, original_column

cdef extern int list_candidates(Search* search) noexcept nogil
cdef extern int choose_branching(Search* search, Choice* choice, Clock* clock) except -1 nogil
cdef extern void learn(
    Search* search, int column, int side, double distance, double gain) noexcept nogil


cdef inline double expected_gain(const Search* search, int column, int side) noexcept nogil:
    """Per unit of change. A column without a record gets the average."""
    cdef const Pseudocost* record = &search.pseudocosts[1 + original_column(search, column)]
    if record.count[side] == 0:
        record = &search.pseudocosts[0]
    return record.total[side] / record.count[side] if record.count[side] > 0 else 1
