# A basis matrix B as sparse factors, kept up by the update of Forrest and Tomlin:
# R @ inverse(L) @ B = U, where R is a product of row operations, one for each update.
#
# Column i of B is the one that pivots on row i, so rows and columns share their positions and
# every solve works in place. `elimination` writes the first L and U.

from bbcore._kernel.base.clock cimport Clock
from bbcore._kernel.base.memory cimport Heap
from bbcore._kernel.lp.sparse.sparse_vector cimport SparseVector
from bbcore._kernel.lp.sparse.triangle cimport Triangle

cdef struct Entries:  # a list that grows
    int* index
    double* value
    int count

cdef struct Operation:  # adds to `row` the multiples of rows in `terms[start:end]`
    int row
    int start
    int end

cdef struct Factor:
    Heap* heap
    int rows
    Triangle lower          # its diagonal is 1
    Triangle lower_rows
    Triangle upper
    Triangle upper_rows
    bint has_rows           # the two transposes are made only when a pivot needs them
    double* reciprocals     # of the diagonal of U
    int* row_limit          # how far each line of `upper_rows` can grow where it is
    int* sequence           # the rows in the order of their pivots, logicals first
    Operation* operations
    int operation_count
    Entries terms
    int updates
    int most_updates
    int growth              # entries that the updates have added
    double wear             # the work that those have added to solves
    # Left by the solves that precede an update:
    Entries spike           # the entering column, before the solve in U
    Entries leaving_row     # the leaving position's row of the inverse of U
    unsigned long long* waiting

cdef extern int factor_start(Factor* factor, Heap* heap, int rows) except -1 nogil
cdef extern void factor_finish(Factor* factor, int logicals) noexcept nogil
cdef extern void factor_solve(Factor* factor, SparseVector* vector, Clock* clock) noexcept nogil
cdef extern void factor_solve_transposed(
    Factor* factor, SparseVector* vector, Clock* clock) noexcept nogil
cdef extern void factor_solve_entering(
    Factor* factor, SparseVector* column, Clock* clock) noexcept nogil
cdef extern int factor_solve_leaving(
    Factor* factor, int position, SparseVector* row, Clock* clock) except -1 nogil
cdef extern int factor_update(
    Factor* factor, int position, double pivot, Clock* clock) except -1 nogil
cdef extern int factor_make_rows(Factor* factor, Clock* clock) except -1 nogil
cdef extern int factor_copy(Factor* target, const Factor* source, Clock* clock) except -1 nogil
