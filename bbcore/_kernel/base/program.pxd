# One MILP at one right-hand side: minimise offset + cost @ x over
# row_lower <= A @ x <= row_upper, lower <= x <= upper, and integrality.
#
# It is built by `program_start`, then row by row, then `program_finish`. Vectors are padded for
# the vector loops, with zeros.

from bbcore._kernel.base.memory cimport Heap

cdef struct Matrix:
    int rows
    int columns
    int* row_start
    int* row_column
    double* row_value
    int* column_start
    int* column_row
    double* column_value
    bint is_dense
    double* dense          # rows x padded(columns), filled only if `is_dense`

cdef struct Witness:       # see witness.pxd
    double* x              # by original column
    const char** fault     # where the first step that cut it off is named

cdef struct Program:
    Heap* heap
    Matrix matrix          # holds no zeros
    int model_rows         # the rows after these are cuts
    double offset
    double* cost
    double* lower          # whole numbers for integer columns
    double* upper
    double* row_lower
    double* row_upper
    unsigned char* is_integer
    int* integers          # the integer columns, in order
    int integer_count
    double* row_scale      # powers of two that bring row_scale * A * column_scale near 1
    double* column_scale
    double largest_entry
    const int* origin      # by column: the original program's; NULL if this is the original
    Witness* witness       # NULL unless a known solution is being watched

cdef extern int program_start(Program* program, Heap* heap, int columns) except -1 nogil
cdef extern int program_add_row(
    Program* program, int count, const int* columns, const double* values, double lower,
    double upper) except -1 nogil
cdef extern void program_keep_rows(Program* program, const unsigned char* keep) noexcept nogil
cdef extern int program_finish(Program* program) except -1 nogil
cdef extern int program_scale_matrix(
    const Program* program, double sign, Matrix* scaled) except -1 nogil
cdef extern void program_list_integers(Program* program) noexcept nogil
cdef extern double program_cost(const Program* program, const double* x) noexcept nogil
cdef extern bint program_rows_hold(
    const Program* program, const double* x, double slack) noexcept nogil
cdef extern bint program_is_empty(const Program* program) noexcept nogil

cdef extern int matrix_fill_dense(Matrix* matrix, Heap* heap) except -1 nogil
cdef extern int matrix_add_rows(
    const Matrix* matrix, const int* rows, int count, const double* factors,
    double* out) noexcept nogil


cdef inline int original_column(const Program* program, int column) noexcept nogil:
    return column if program.origin == NULL else program.origin[column]


cdef inline int entry_count(const Matrix* matrix) noexcept nogil:
    return matrix.row_start[matrix.rows]


cdef inline double row_activity(const Matrix* matrix, int row, const double* x) noexcept nogil:
    cdef double total = 0
    cdef int k
    for k in range(matrix.row_start[row], matrix.row_start[row + 1]):
        total += matrix.row_value[k] * x[matrix.row_column[k]]
    return total
