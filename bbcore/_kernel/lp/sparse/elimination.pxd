# Factorising a basis. Most pivots of an LP's basis cause no fill: the logicals, then columns with
# one entry in the rows left, then rows with one entry in the columns left. `nucleus` does the rest.
#
# The matrix is [A, I], with its variables numbered as in a Tableau.

from bbcore._kernel.base.clock cimport Clock
from bbcore._kernel.lp.sparse.factor cimport Factor
from bbcore._kernel.lp.sparse.nucleus cimport Nucleus
from bbcore._kernel.base.program cimport Matrix
from bbcore._kernel.lp.sparse.triangle cimport Line

cdef struct Elimination:
    const Matrix* matrix
    Factor* factor
    int* basic            # by row: the variable that pivots on it, or NONE so far
    int done              # pivots so far
    int* columns          # those offered for the basis
    int column_count
    int* entries_left     # by column: in the rows without a pivot; negative once it has one
    int* columns_left     # by row: likewise
    Line* rows            # where each row's offered columns are in `pattern`
    int* pattern
    int* stack            # singletons to be looked at
    Nucleus nucleus

cdef extern int factorise(
    Elimination* elimination, Factor* factor, const Matrix* matrix, const unsigned char* states,
    int* basic, Clock* clock) except -1 nogil
