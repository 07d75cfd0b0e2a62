# Finding solutions. Whatever is found is checked against the original program before it counts.

from bbcore._kernel.base.clock cimport Clock
from bbcore._kernel.tree.state cimport Search

cdef extern bint offer(Search* search, const double* x, double slack, Clock* clock) noexcept nogil
cdef extern int complete(Search* search, Clock* clock) except -1 nogil
cdef extern bint round_solution(Search* search, Clock* clock) noexcept nogil
cdef extern int dive(Search* search, Clock* clock) except -1 nogil
