# Diving: round and re-solve, a column at a time, from the LP's solution.

from bbcore._kernel.base.clock cimport Clock
from bbcore._kernel.tree.state cimport State

cdef extern int dive(State* state, int turn, Clock* clock) except -1 nogil
