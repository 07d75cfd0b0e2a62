# Runs the tabu search that tabu.pxd describes.

from bbcore._kernel.clock cimport Clock
from bbcore._kernel.state cimport Search

cdef int walk(Search* search, double budget, Clock* clock) except -1 nogil
