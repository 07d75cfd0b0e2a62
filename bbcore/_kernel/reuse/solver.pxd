# One MILP whose right-hand side, costs and bounds change: all that is kept between its solves.
#
# A Solver starts zeroed and must not move, since its parts point at each other. If an allocation
# fails, the searches in progress are given up, and everything else stays as it was.

from bbcore._kernel.base.clock cimport Clock
from bbcore._kernel.base.memory cimport Heap
from bbcore._kernel.base.program cimport Program
from bbcore._kernel.lp.lp cimport Lp
from bbcore._kernel.reuse.policy cimport Policy
from bbcore._kernel.reuse.pool cimport Pool
from bbcore._kernel.search.fresh cimport OneShot
from bbcore._kernel.tree.state cimport Goal, Incumbent, Pseudocost, Search

cdef enum:  # warm starts
    AUTO_START
    TREE_START
    NO_START

cdef enum:  # ways to solve
    UNDECIDED
    KEPT
    FRESH

cdef struct Definition:         # what a Solver is made from; the matrix is by rows
    int rows
    int columns
    const int* row_start
    const int* row_column
    const double* row_value
    const double* cost
    const double* lower
    const double* upper
    const double* integrality
    const double* below         # rows lie in rhs + [below, above]
    const double* above
    int warm_start
    int dense_rows              # the most that the dense engine takes
    double memory_limit

cdef struct Solver:
    Heap heap
    bint is_built
    int warm_start
    int dense_rows
    Program program
    double* rhs
    double* below
    double* above
    double* cost                # the true one
    bint is_empty               # some bounds or sides are crossed
    # The relaxation improves for ever, so the MILP is unbounded wherever it is feasible.
    # The program's costs are then zero, and searches only decide feasibility.
    bint is_unbounded

    Lp lp                       # of the whole program, for the kept tree and for relaxations
    bint has_lp
    bint lp_sides_are_stale
    Search kept
    bint kept_is_prepared
    OneShot* oneshot            # NULL until needed
    Pool pool
    Pseudocost* pseudocosts
    Policy policy

    # The present problem.
    Incumbent incumbent
    int incumbent_place         # in the pool, or NONE
    bint is_new                 # the incumbent and `bound` belong to an earlier one
    int way
    bint is_started             # that way's search can go on from where it is
    bint is_accounted           # the policy has heard of it
    bint is_promised            # it is among those below
    double bound
    double tie                  # how far `bound` was raised, to meet an incumbent as good as equal
    double work
    long long nodes

    # Right-hand sides at which the dual function must be exact, but may not be yet. Each is
    # followed by the optimum there. Unless the tree is kept for ever there is at most one.
    double* promised
    int promised_count
    int refined_count           # how many of them the tree is known to be exact at

cdef extern int solver_build(Solver* solver, const Definition* definition) except -1 nogil
cdef extern void solver_free(Solver* solver) noexcept nogil
cdef extern void solver_set_rhs(Solver* solver, const double* rhs) noexcept nogil
cdef extern void solver_set_cost(Solver* solver, const double* cost) noexcept nogil
cdef extern void solver_set_bounds(
    Solver* solver, const double* lower, const double* upper) noexcept nogil
cdef extern void solver_ignore_costs(Solver* solver) noexcept nogil
cdef extern int solver_ready_lp(Solver* solver) except -1 nogil
cdef extern int solver_ready_tree(Solver* solver) except -1 nogil
cdef extern int solver_solve(Solver* solver, const Goal* goal, Clock* clock) except -1 nogil
cdef extern int solver_relax(Solver* solver, unsigned char* basis, Clock* clock) except -1 nogil
cdef extern Goal exact_goal() noexcept nogil

# For `refine`.
cdef extern void take_on_problem(
    Solver* solver, bint must_consult_pool, Clock* clock) noexcept nogil
cdef extern int run_kept(Solver* solver, const Goal* goal, Clock* clock) except -1 nogil
cdef extern int promise_exactness(Solver* solver) except -1 nogil
