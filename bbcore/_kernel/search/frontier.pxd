# The open nodes, and the order they are taken in. Each is `next`, on the stack, or in the queue.
#
# The best bound goes first, but a *plunge* follows a node's children while they are promising,
# since their parent's basis is in hand. A kept tree's promising inner nodes need no LP, and so are
# opened depth first from the stack, which spares them the queue.

from bbcore._kernel.base.common cimport NONE
from bbcore._kernel.base.program cimport Program
from bbcore._kernel.tree.queue cimport Queue
from bbcore._kernel.tree.tree cimport Tree

cdef enum:
    PLUNGE_STACK = 64

cdef struct Frontier:
    const Tree* tree
    Queue queue
    int order                 # that the queue's keys are in
    int next                  # to take before all others, or NONE
    int stack[PLUNGE_STACK]   # open siblings along the present plunge, deepest last
    int stack_height
    int plunge_length
    int longest_plunge
    bint has_wide_columns     # integer ones, whose range is all but unbounded

cdef extern int frontier_prepare(
    Frontier* frontier, const Tree* tree, const Program* program) except -1 nogil
cdef extern void frontier_start(Frontier* frontier, int order) noexcept nogil
cdef extern int frontier_make_room(Frontier* frontier) except -1 nogil
cdef extern void frontier_push(Frontier* frontier, int node) noexcept nogil
cdef extern void frontier_reorder(Frontier* frontier, int order) noexcept nogil
cdef extern int frontier_take(Frontier* frontier, double threshold) noexcept nogil
cdef extern void frontier_follow(
    Frontier* frontier, int better, int worse, double threshold) noexcept nogil
cdef extern void frontier_plunge(
    Frontier* frontier, int child, int sibling, double threshold) noexcept nogil
cdef extern void frontier_end_plunge(Frontier* frontier) noexcept nogil
cdef extern double frontier_bound(const Frontier* frontier) noexcept nogil


cdef inline bint frontier_is_empty(const Frontier* frontier) noexcept nogil:
    return frontier.next == NONE and frontier.stack_height == 0 and frontier.queue.count == 0
