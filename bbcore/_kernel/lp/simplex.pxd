# The bounded dual simplex method on a Tableau, with steepest edge and bound flipping.
# It proves nothing itself: `lp` checks each answer against the unscaled data.

from bbcore._kernel.base.clock cimport Clock
from bbcore._kernel.base.program cimport Program
from bbcore._kernel.lp.ratio_test cimport Blockers
from bbcore._kernel.lp.tableau cimport Tableau

cdef struct Simplex:
    Tableau tableau
    Blockers blockers
    int* free_variables
    int free_count        # negative when the list must be made again
    double* true_bounds   # set aside during phase 1
    double least_pivot
    double objective      # of the basic solution in hand, without the offset
    long pivots_left
    bint is_perturbed
    unsigned int random
    double ray_sign       # after INFEASIBLE, the proof is `inverse_row` times this

cdef extern int simplex_load(Simplex* simplex, const Program* program) except -1 nogil
cdef extern int simplex_run(
    Simplex* simplex, double cutoff, long pivots, Clock* clock) noexcept nogil
