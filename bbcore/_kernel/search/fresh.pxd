# A search from nothing, for one right-hand side only, with every reduction that allows.
#
# It first searches lightly, which is all that most subproblems need. If that runs long it begins
# again, thoroughly: it fixes what the incumbent allows, presolves again, adds cuts, probes and
# dives. It also begins again whenever a better incumbent fixes many more columns.

from bbcore._kernel.base.clock cimport Clock
from bbcore._kernel.base.program cimport Program, Witness
from bbcore._kernel.lp.lp cimport Lp
from bbcore._kernel.search.search cimport Search
from bbcore._kernel.strategies.cut_loop cimport Cutter
from bbcore._kernel.strategies.presolve cimport Presolve
from bbcore._kernel.tree.incumbent cimport Incumbent
from bbcore._kernel.tree.pruning cimport Goal
from bbcore._kernel.tree.pseudocosts cimport Pseudocost

cdef struct FreshSearch:
    Program original        # borrows the solver's arrays
    Program programs[2]     # each presolve reads one and writes the other
    Program* program        # the latest
    Witness witness         # its own copy, since presolve moves it
    Presolve presolve
    Cutter cutter
    Lp lp
    Search search
    int dense_rows
    bint is_started         # it can go on from where it is
    bint is_over            # presolve left nothing to search
    double floor            # the bound proven before the latest restart

cdef extern void fresh_attach(
    FreshSearch* fresh, Incumbent* incumbent, Pseudocost* pseudocosts,
    int dense_rows) noexcept nogil
cdef extern int fresh_start(FreshSearch* fresh, const Goal* goal, Clock* clock) except -1 nogil
cdef extern int fresh_plant_tree(FreshSearch* fresh, const Goal* goal, Clock* clock) except -1 nogil
cdef extern int fresh_run(FreshSearch* fresh, const Goal* goal, Clock* clock) except -1 nogil
cdef extern double fresh_bound(const FreshSearch* fresh) noexcept nogil
