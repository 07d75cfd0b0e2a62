# cython: boundscheck=False, wraparound=False, cdivision=True
"""The inner loop of `switches`: the best dual for one row, with all other duals held.

For a row `a @ y <= b` and reduced costs `d` that leave it out, the Lagrangian bound at a price
`p >= 0` is `-p * b + sum(min((d + p * a) * y))` over each column's bounds. It is concave in `p`.
"""

from libc.math cimport INFINITY, fabs
from libc.stdlib cimport qsort

import numpy as np

# A reduced cost this small is zero but for rounding, even against an infinite bound.
cdef double NOISE = 1e-11
# Stands for an infinite bound while a price is chosen. The bound at that price is then exact.
cdef double FAR = 1e9


cdef struct Row:
    Py_ssize_t count
    const int* columns
    const double* entries
    const double* lower  # these three are by column
    const double* upper
    double* reduced_cost


cdef int by_price(const void* one, const void* other) noexcept nogil:
    cdef double a = (<const double*>one)[0], b = (<const double*>other)[0]
    return (a > b) - (a < b)


cdef inline double bound_at(const Row* row, double side, double change) noexcept nogil:
    """The row's subproblem of the bound if its price rose by `change`, but for a constant."""
    cdef double total = -change * side, rate, end
    cdef Py_ssize_t k
    cdef int j
    for k in range(row.count):
        j = row.columns[k]
        rate = row.reduced_cost[j] + change * row.entries[k]
        end = row.lower[j] if rate > 0 else row.upper[j]
        if fabs(end) < INFINITY or fabs(rate) > NOISE:
            total += rate * end
    return total


cdef inline double best_price(
    const Row* row, double side, double price, double* breakpoints
) noexcept nogil:
    """Where the bound stops rising. `breakpoints` is room for a price and a fall per entry."""
    cdef double slope = -side, entry, rate, lower, upper
    cdef Py_ssize_t k, count = 0
    cdef int j
    for k in range(row.count):
        j, entry = row.columns[k], row.entries[k]
        rate = row.reduced_cost[j] - price * entry
        lower, upper = max(row.lower[j], -FAR), min(row.upper[j], FAR)
        slope += entry * (lower if rate > 0 or (rate == 0 and entry > 0) else upper)
        if rate * entry < 0:
            breakpoints[2 * count] = -rate / entry
            breakpoints[2 * count + 1] = fabs(entry) * (upper - lower)
            count += 1
    if slope <= 0 or count == 0:
        return 0
    qsort(breakpoints, count, 2 * sizeof(double), by_price)
    for k in range(count):
        slope -= breakpoints[2 * k + 1]
        if slope <= 0:
            return breakpoints[2 * k]
    return price


cdef inline double reprice(Row* row, double side, double price, double* room) noexcept nogil:
    """Move the row to its best price, and return what the bound gains."""
    cdef double change = best_price(row, side, price, room) - price, before, gain
    cdef Py_ssize_t k
    if change == 0:
        return 0
    before = bound_at(row, side, 0)
    gain = bound_at(row, side, change) - before
    if before == -INFINITY or not gain > 0:
        return 0
    for k in range(row.count):
        row.reduced_cost[row.columns[k]] += change * row.entries[k]
    return gain


def add_gains(
    const int[::1] starts,
    const int[::1] columns,
    const double[::1] entries,
    const int[::1] switches,
    const double[::1] steps,
    const double[:, ::1] prices,
    const double[:, ::1] sides,
    const double[:, ::1] cost,
    const double[:, ::1] lower,
    const double[:, ::1] upper,
    double[:, :, ::1] gains,
):
    """Add to `gains[value, scenario, switch]` what repricing the switch's rows gains.

    The matrix is given by rows, and is trusted. Row r has the switch `switches[r]`, or -1 for
    none; with one, it reads `row @ y + steps[r] * value <= sides[scenario, r]`. `cost`, `lower`
    and `upper` have a row per scenario, or one for all.
    """
    cdef Py_ssize_t scenario, r, k, value, width = cost.shape[1]
    cdef double[:, ::1] reduced = np.empty((2, width))
    cdef double[::1] room = np.empty(2 * width)
    cdef double price
    cdef Row row
    with nogil:
        for scenario in range(prices.shape[0]):
            reduced[0, :] = cost[scenario % cost.shape[0], :]
            for r in range(switches.shape[0]):
                price = prices[scenario, r]
                if price != 0:
                    for k in range(starts[r], starts[r + 1]):
                        reduced[0, columns[k]] += price * entries[k]
            reduced[1, :] = reduced[0, :]
            row.lower = &lower[scenario % lower.shape[0], 0]
            row.upper = &upper[scenario % upper.shape[0], 0]
            for r in range(switches.shape[0]):
                row.count = starts[r + 1] - starts[r]
                if switches[r] < 0 or row.count == 0:
                    continue
                row.columns, row.entries = &columns[starts[r]], &entries[starts[r]]
                for value in range(2):
                    row.reduced_cost = &reduced[value, 0]
                    gains[value, scenario, switches[r]] += reprice(
                        &row, sides[scenario, r] - steps[r] * value, prices[scenario, r], &room[0]
                    )
