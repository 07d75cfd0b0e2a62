# What branching on each column has gained so far. The records outlive a search.

from libc.math cimport fabs

from bbcore._kernel.base.common cimport INF, LEAST_GAIN, LEAST_MOVE, larger
from bbcore._kernel.base.program cimport Program, original_column

cdef enum:
    PSEUDOCOST_MEMORY = 64    # observations after which old ones begin to fade

cdef struct Pseudocost:       # down, then up
    double total[2]           # of the gains per unit of change
    double count[2]

cdef struct Pseudocosts:
    const Program* program
    Pseudocost* records       # the sum over all columns, then each original one
    long long flatness        # this search's branchings that raised no bound, less those that did


cdef inline bint is_flat(const Pseudocosts* pseudocosts) noexcept nogil:
    """Whether the LP has so many optima that the search is mostly for a solution among them."""
    return pseudocosts.flatness > 0


cdef inline Pseudocost* record_of(const Pseudocosts* pseudocosts, int column) noexcept nogil:
    return &pseudocosts.records[1 + original_column(pseudocosts.program, column)]


cdef inline double expected_gain(
    const Pseudocosts* pseudocosts, int column, int side
) noexcept nogil:
    """Per unit of change, and above zero. A column without a record gets the average."""
    cdef const Pseudocost* record = record_of(pseudocosts, column)
    if record.count[side] == 0:
        record = &pseudocosts.records[0]
    return LEAST_GAIN + (record.total[side] / record.count[side] if record.count[side] > 0 else 1)


cdef inline void observe(Pseudocost* record, int side, double rate, double memory) noexcept nogil:
    if record.count[side] >= memory:
        record.total[side] += rate - record.total[side] / record.count[side]
    else:
        record.total[side] += rate
        record.count[side] += 1


cdef inline void learn_gain(
    Pseudocosts* pseudocosts, int column, int side, double distance, double before, double after
) noexcept nogil:
    """Moving a column by `distance` took the LP's bound from `before` to `after`."""
    cdef double gain = after - before
    if distance > LEAST_MOVE and fabs(gain) < INF:
        pseudocosts.flatness += 1 if gain < LEAST_GAIN * (1 + fabs(after)) else -1
        gain = larger(gain, 0) / distance
        observe(record_of(pseudocosts, column), side, gain, PSEUDOCOST_MEMORY)
        observe(&pseudocosts.records[0], side, gain, 100 * PSEUDOCOST_MEMORY)
