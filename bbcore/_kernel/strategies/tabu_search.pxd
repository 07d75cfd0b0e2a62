# Runs the tabu search that tabu.pxd describes.

from bbcore._kernel.base.clock cimport Clock
from bbcore._kernel.tree.state cimport Search

cdef extern int walk(Search* search, double budget, Clock* clock) except -1 nogil
