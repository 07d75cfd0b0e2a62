# Finding solutions. Whatever is found is checked against the original program before it counts.

from bbcore._kernel.clock cimport Clock
from bbcore._kernel.state cimport Search

cdef bint offer(Search* search, const double* x, double slack, Clock* clock) noexcept nogil
cdef int complete(Search* search, Clock* clock) except -1 nogil
cdef bint round_solution(Search* search, Clock* clock) noexcept nogil
cdef int dive(Search* search, Clock* clock) except -1 nogil
