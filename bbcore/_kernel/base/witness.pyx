"""Check a program's bounds and rows against a known solution."""

from libc.math cimport fabs

from bbcore._kernel.base.common cimport PRIMAL_TOLERANCE, PROMISED_TOLERANCE
from bbcore._kernel.base.program cimport Matrix


cdef bint witness_lies_within(
    const Program* program, const double* lower, const double* upper
) noexcept nogil:
    cdef int j
    for j in range(program.matrix.columns):
        if not (lower[j] - PROMISED_TOLERANCE <= witness_at(program, j)[0]
                <= upper[j] + PROMISED_TOLERANCE):
            return False
    return True


cdef double witness_cost(const Program* program) noexcept nogil:
    cdef double cost = program.offset
    cdef int j
    for j in range(program.matrix.columns):
        cost += program.cost[j] * witness_at(program, j)[0]
    return cost


cdef void check_cost(const Program* program, double bound, const char* step) noexcept nogil:
    """`step` claims this bound for a region that holds the witness."""
    cdef double cost = witness_cost(program)
    if bound > cost + PROMISED_TOLERANCE + PRIMAL_TOLERANCE * fabs(cost):
        blame(program, step)


cdef void check_rows(const Program* program, const char* step) noexcept nogil:
    cdef const Matrix* a = &program.matrix
    cdef double term, activity, slack
    cdef int i, k
    for i in range(a.rows):
        activity, slack = 0, PROMISED_TOLERANCE
        for k in range(a.row_start[i], a.row_start[i + 1]):
            term = a.row_value[k] * witness_at(program, a.row_column[k])[0]
            activity += term
            slack += PRIMAL_TOLERANCE * fabs(term)
        if not program.row_lower[i] - slack <= activity <= program.row_upper[i] + slack:
            blame(program, step)
