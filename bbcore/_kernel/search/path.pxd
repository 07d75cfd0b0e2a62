# The way from the root to the node whose bounds and basis are in force. Going to another node
# undoes and applies only the steps in which the two ways differ.

from bbcore._kernel.base.clock cimport Clock
from bbcore._kernel.lp.lp cimport Lp
from bbcore._kernel.tree.domain cimport Domain
from bbcore._kernel.tree.state cimport State
from bbcore._kernel.tree.tree cimport Tree

cdef struct Step:
    int node
    int trail_length          # before its own bounds

cdef struct Path:
    Step* steps
    int length
    int basis_node            # the node whose basis the LP holds, or NONE
    long long propagations
    long long propagation_gains

cdef extern int path_enter(
    Path* path, State* state, const Tree* tree, int node, Clock* clock) except -1 nogil
cdef extern void path_load_basis(
    Path* path, Lp* lp, Tree* tree, int node, Clock* clock) noexcept nogil
cdef extern void path_cut_back(Path* path, Domain* domain, int length) noexcept nogil
cdef extern void path_note_tightenings(
    const Path* path, State* state, Tree* tree, int node) noexcept nogil
