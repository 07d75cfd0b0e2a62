# A solve may prove its answer by means that leave no trace in the kept tree. It then lists its
# right-hand side as promised, and the proof is repeated here when a dual function is asked for.

from bbcore._kernel.base.clock cimport Clock
from bbcore._kernel.reuse.solver cimport Solver

cdef extern int promise_exactness(Solver* solver) except -1 nogil
cdef extern int solver_adopt(Solver* solver, const double* x) except -1 nogil
cdef extern int solver_refine(Solver* solver, Clock* clock) except -1 nogil
