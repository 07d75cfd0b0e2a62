"""Apply the rule of `safe_bound` to duals that were found outside the kernel."""

from libc.string cimport memset

import numpy as np

from bbcore._kernel.base.clock cimport Clock, clock_start
from bbcore._kernel.base.common cimport INF
from bbcore._kernel.base.memory cimport Heap, release_all
from bbcore._kernel.base.program cimport Program, program_add_row, program_finish, program_start
from bbcore._kernel.bindings.buffers cimport address, as_rows, copied, read_vector
from bbcore._kernel.lp.safe_bound cimport Proof, proof_load, prove_bound, prove_infeasible


def certify(
    starts, indices, values, cost, lower, upper, row_lower, row_upper, duals, bint is_ray,
    double wanted
):
    """The bound, duals and reduced costs. The matrix is by rows, and its indices are trusted."""
    cdef list alive = [np.ascontiguousarray(part, np.intc) for part in (starts, indices)]
    cdef int i, rows = len(starts) - 1, columns = len(cost)
    cdef const int* start = <int*>address(alive[0])
    cdef const int* index = <int*>address(alive[1])
    cdef const double* value = as_rows(values, 1, len(indices), "the matrix", alive).first
    cdef const double* low = as_rows(row_lower, 1, rows, "row_lower", alive).first
    cdef const double* high = as_rows(row_upper, 1, rows, "row_upper", alive).first
    cdef Heap heap = Heap(NULL, 0, INF)
    cdef Program program
    cdef Proof proof
    cdef Clock clock
    memset(&program, 0, sizeof(Program))
    memset(&proof, 0, sizeof(Proof))
    clock_start(&clock, INF, NULL)
    try:
        program_start(&program, &heap, columns)
        read_vector(program.cost, cost, columns, "cost")
        read_vector(program.lower, lower, columns, "lower")
        read_vector(program.upper, upper, columns, "upper")
        with nogil:
            for i in range(rows):
                program_add_row(&program, start[i + 1] - start[i], index + start[i],
                                value + start[i], low[i], high[i])
            program_finish(&program)
            proof_load(&proof, &program, program.lower, program.upper)
        read_vector(proof.given, duals, rows, "duals")
        with nogil:
            if is_ray:
                proof.bound = INF if prove_infeasible(&proof, &clock) else -INF
            else:
                prove_bound(&proof, wanted, &clock)
        return (proof.bound, copied(proof.duals, rows, float),
                copied(proof.reduced_cost, columns, float))
    finally:
        release_all(&heap)
