# The search for one right-hand side only, with every reduction that allows.
#
# It first searches lightly, which is all that most subproblems need. If that runs long it begins
# again, thoroughly: it fixes what the incumbent allows, presolves again, adds cuts, probes and
# dives. It also begins again whenever a better incumbent fixes many more columns.

from bbcore._kernel.base.clock cimport Clock
from bbcore._kernel.base.program cimport Program
from bbcore._kernel.lp.lp cimport Lp
from bbcore._kernel.strategies.cut_loop cimport Cutter
from bbcore._kernel.strategies.presolve cimport Presolve
from bbcore._kernel.tree.state cimport Goal, Incumbent, Pseudocost, Search

cdef struct OneShot:
    Program programs[2]     # each presolve reads one and writes the other
    Program* program        # the latest
    Presolve presolve
    Cutter cutter
    Lp lp
    Search search
    int dense_rows
    bint is_over            # presolve left nothing to search
    double floor            # the bound proven before the latest restart
    double light_work       # after which the light search gives way

cdef extern int oneshot_start(
    OneShot* shot, Incumbent* incumbent, Pseudocost* pseudocosts, int dense_rows, const Goal* goal,
    Clock* clock) except -1 nogil
cdef extern int oneshot_run(OneShot* shot, const Goal* goal, Clock* clock) except -1 nogil
cdef extern double oneshot_bound(const OneShot* shot) noexcept nogil
