# Solutions next to the LP's.

from bbcore._kernel.base.clock cimport Clock
from bbcore._kernel.tree.state cimport State

cdef struct Rounding:
    double* point             # by column
    double* activity          # by row; NaN until a move needs it
    int visited               # entries

cdef extern int round_solution(Rounding* rounding, State* state, Clock* clock) except -1 nogil
cdef extern int complete_solution(State* state, const double* x, Clock* clock) except -1 nogil
