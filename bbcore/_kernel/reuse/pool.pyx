"""Keep solutions, and find the best one that fits a right-hand side."""

from libc.math cimport fabs
from libc.string cimport memcpy

from bbcore._kernel.base.common cimport INF, LARGEST_SPLIT, NONE, PRIMAL_TOLERANCE, padded
from bbcore._kernel.base.memory cimport reserve
from bbcore._kernel.base.program cimport program_cost, row_activity

cdef const int GROWTH = 8  # places, for each solution that is used


cdef unsigned int hash_of(const Program* program, const double* x) noexcept nogil:
    cdef unsigned int hash = 0, weight
    cdef int k
    for k in range(program.integer_count):
        weight = (k + 1u) * 2654435761u
        weight ^= weight >> 15
        if fabs(x[program.integers[k]]) < LARGEST_SPLIT:
            hash += <unsigned int><long long>x[program.integers[k]] * weight
    return hash


cdef bint same_integers(const Program* program, const double* a, const double* b) noexcept nogil:
    cdef int k
    for k in range(program.integer_count):
        if a[program.integers[k]] != b[program.integers[k]]:
            return False
    return True


cdef int find_place(Pool* pool, const double* x, unsigned int hash) except -1 nogil:
    cdef const Program* program = pool.program
    cdef size_t width = padded(program.matrix.columns)
    cdef int place
    for place in range(pool.count):
        if pool.members[place].hash == hash and (
                same_integers(program, x, pool.solutions + place * width)):
            return place
    if pool.count < pool.capacity:
        reserve(program.heap, &pool.members, pool.count + 1, sizeof(Member))
        reserve(program.heap, &pool.solutions, pool.count + 1, width * sizeof(double))
        reserve(program.heap, &pool.activities, pool.count + 1, program.matrix.rows * 8)
        pool.count += 1
        return pool.count - 1
    while True:
        pool.hand = (pool.hand + 1) % pool.count
        if pool.hand != pool.pinned and not pool.members[pool.hand].was_used:
            return pool.hand
        pool.members[pool.hand].was_used = False


cdef int pool_add(Pool* pool, const double* x) except -1 nogil:
    """Store a solution, which is padded. Returns its place."""
    cdef const Program* program = pool.program
    cdef size_t width = padded(program.matrix.columns)
    cdef unsigned int hash = hash_of(program, x)
    cdef int i, place = find_place(pool, x, hash)
    memcpy(pool.solutions + place * width, x, width * sizeof(double))
    for i in range(program.matrix.rows):
        pool.activities[<size_t>place * program.matrix.rows + i] = row_activity(
            &program.matrix, i, x)
    pool.members[place].cost = program_cost(program, x)
    pool.members[place].hash, pool.members[place].was_used = hash, True
    return place


cdef void price_again(Pool* pool, Clock* clock) noexcept nogil:
    cdef const Program* program = pool.program
    cdef const double* x
    cdef int j, place
    for place in range(pool.count):
        x = pool.solutions + <size_t>place * padded(program.matrix.columns)
        pool.members[place].cost = program_cost(program, x)
        for j in range(program.matrix.columns):
            if not program.lower[j] <= x[j] <= program.upper[j]:
                pool.members[place].cost = INF
                break
    pool.costs_are_stale = False
    clock.work += pool.count * (10.0 + program.matrix.columns)


cdef int pool_best(
    Pool* pool, const double* row_lower, const double* row_upper, Clock* clock
) noexcept nogil:
    """The place of the cheapest solution that meets these sides as it stands, or NONE."""
    cdef int i, place, best = NONE, rows = pool.program.matrix.rows
    cdef const double* activity
    cdef double least = INF
    if pool.costs_are_stale:
        price_again(pool, clock)
    for place in range(pool.count):
        if pool.members[place].cost >= least:
            continue
        activity = pool.activities + <size_t>place * rows
        clock.work += 15
        for i in range(rows):
            if not (row_lower[i] - PRIMAL_TOLERANCE <= activity[i]
                    <= row_upper[i] + PRIMAL_TOLERANCE):
                break
        else:
            best, least = place, pool.members[place].cost
    if best != NONE:
        pool.members[best].was_used = True
        pool.capacity += min(pool.largest_capacity - pool.capacity, GROWTH)
    clock.work += 2 * pool.count
    return best
