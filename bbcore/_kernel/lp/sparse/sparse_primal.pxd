# The primal simplex method on a Vertex whose rows hold, with devex pricing. It finishes what the
# dual method did under perturbed costs.

from bbcore._kernel.base.clock cimport Clock
from bbcore._kernel.lp.sparse.vertex cimport Vertex

cdef struct Primal:
    # By variable:
    double* least     # the range of reduced costs in which it stays where it is
    double* most
    double* weight
    # After UNBOUNDED, the ray is this variable's move, with the vertex's `pivot_column`:
    int entering
    double direction

cdef extern int primal_run(
    Primal* primal, Vertex* vertex, double least_pivot, long* pivots_left,
    Clock* clock) except -1 nogil
