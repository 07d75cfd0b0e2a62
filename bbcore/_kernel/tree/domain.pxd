# Column bounds that can be tightened, propagated through the rows, and undone.

from bbcore._kernel.base.clock cimport Clock
from bbcore._kernel.base.common cimport INF
from bbcore._kernel.base.program cimport Program
from bbcore._kernel.base.witness cimport holds_witness
from bbcore._kernel.lp.lp cimport Lp

cdef struct Change:      # a column's bounds before they were tightened
    int column
    double lower
    double upper

cdef struct Activity:    # the range of a row over the bounds
    double least         # leaving out the infinite terms, which are counted
    double most
    int least_infinite
    int most_infinite
    int least_entry      # the last infinite term of each
    int most_entry
    double widest        # the largest range of one term
    double size          # the sum of the finite terms' sizes, for judging rounding

cdef struct Domain:
    const Program* program
    Lp* lp               # told of each change; NULL in presolve, which tightens any column
    double* lower
    double* upper
    Change* trail
    int length
    int* waiting         # a ring of rows to look at
    int first_waiting
    int waiting_count
    unsigned char* is_waiting
    Activity* known      # by row: what presolve has worked out, or NULL
    unsigned char* is_known
    int* listed          # scratch, by column

cdef extern int domain_start(Domain* domain, const Program* program, Lp* lp) except -1 nogil
cdef extern int domain_tighten(
    Domain* domain, int column, double lower, double upper) except -1 nogil
cdef extern void domain_undo(Domain* domain, int length) noexcept nogil
cdef extern int domain_propagate(Domain* domain, int since, Clock* clock) except -1 nogil
cdef extern void domain_activity(Domain* domain, int row, Activity* activity) noexcept nogil

cdef enum:
    ALL_ROWS = -1  # as `since`


cdef inline bint domain_holds_witness(const Domain* domain) noexcept nogil:
    return holds_witness(domain.program, domain.lower, domain.upper)


cdef inline int domain_take_side(Domain* domain, int column, double split, bint up) except -1 nogil:
    return domain_tighten(domain, column, split + 1 if up else -INF, INF if up else split)
