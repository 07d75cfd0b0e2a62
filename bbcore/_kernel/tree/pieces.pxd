# The dual pieces of a kept tree. A piece is a note: a dual vector y, stored here once however many
# nodes use it, and a constant. Everywhere in the node the cost is at least y @ b + constant; for a
# ray, the node is infeasible wherever that is positive. Both hold for every right-hand side b.

from bbcore._kernel.base.clock cimport Clock
from bbcore._kernel.base.memory cimport Heap
from bbcore._kernel.tree.tree cimport Tree

cdef struct Dual:
    double product        # y @ b, valid while `stamp` is the pool's
    double size           # of the largest entry
    unsigned int stamp
    unsigned int hash

cdef struct Duals:
    Heap* heap
    int rows
    int stride            # of `vectors`: padded, unless that would be mostly padding
    int count
    double* vectors
    Dual* facts
    int* table            # open addressing; holds a vector's number plus 1
    int table_size        # a power of two, at least twice `count`
    const double* rhs     # padded
    const double* below   # rows lie in rhs + [below, above]
    const double* above
    double rhs_size       # the sum of its sizes; negative until needed
    unsigned int stamp

cdef extern void duals_clear(Duals* duals, Heap* heap, int rows) noexcept nogil
cdef extern void duals_release(Duals* duals) noexcept nogil
cdef extern void duals_forget_products(Duals* duals) noexcept nogil
cdef extern int duals_make_room(Duals* duals, int more) except -1 nogil
cdef extern int duals_append(Duals* duals, const double* y) noexcept nogil
cdef extern void add_piece(
    Tree* tree, Duals* duals, int node, const double* y, double constant,
    bint is_ray) noexcept nogil
cdef extern double piece_bound(
    const Tree* tree, Duals* duals, int node, double bound, Clock* clock) noexcept nogil
cdef extern int bound_over_box(
    const Tree* tree, Duals* duals, const double* lower, const double* upper, const double* slope,
    double* bound) except -1 nogil


cdef inline void duals_attach(
    Duals* duals, const double* rhs, const double* below, const double* above
) noexcept nogil:
    duals.rhs, duals.below, duals.above = rhs, below, above
