# Gaussian elimination on what the singletons leave of a basis. Pivots are chosen by Markowitz's
# rule, among entries not far below their column's largest, until what is left is nearly dense.
#
# Rows and columns are numbered from zero here. "Active" entries are in rows without a pivot.

from bbcore._kernel.base.clock cimport Clock
from bbcore._kernel.lp.sparse.factor cimport Factor
from bbcore._kernel.base.program cimport Matrix

cdef struct Strand:     # a row or a column
    int name            # its number in the matrix
    int start           # a column's entries from here to `active` are its part of U
    int active
    int end
    int limit           # how far it can grow where it is
    int previous        # in the list of those with as many active entries
    int next
    int listed_as       # that number, or NONE once it is in no list
    double largest      # of a column's active entries; negative if unknown

cdef struct Strands:    # all the rows, or all the columns
    Strand* of
    int count
    int left            # those still listed
    int* heads          # of the lists, by number of active entries
    int* index
    double* value       # rows hold their pattern only
    int used

cdef struct Nucleus:
    const Matrix* matrix
    Factor* factor
    int* basic
    int done
    int lower_start     # where the next pivot's columns of L and U begin
    int upper_start
    Strands rows
    Strands columns
    long entries        # the active ones
    double work
    int* local_row      # by row of the matrix: its number here, or NONE
    double* multiplier  # by row: the pivot column over the pivot, and zero between pivots
    int* seen_in        # by row: the last column updated in it; later, its row of the dense part
    int* dense_rows     # the rows of the dense part
    int* dense_pivots   # positions among those, in the order of their pivots
    double* dense       # the dense part's columns of L, and then the column at work

cdef extern int nucleus_factorise(
    Nucleus* nucleus, Factor* factor, const Matrix* matrix, const int* columns, int count,
    int* basic, int done, Clock* clock) except -1 nogil
