# Taking a Solver's present problem as far as a goal. The answer is its incumbent and the bound of
# its Progress, and solving the same problem again goes on from there.

from bbcore._kernel.base.clock cimport Clock
from bbcore._kernel.reuse.kept_tree cimport KeptTree
from bbcore._kernel.reuse.solver cimport Solver
from bbcore._kernel.tree.pruning cimport Goal

cdef extern int solver_solve(Solver* solver, const Goal* goal, Clock* clock) except -1 nogil
cdef extern void take_on_problem(
    Solver* solver, bint must_consult_pool, Clock* clock) noexcept nogil
cdef extern int search_kept_tree(
    Solver* solver, KeptTree* kept, const Goal* goal, Clock* clock) except -1 nogil
