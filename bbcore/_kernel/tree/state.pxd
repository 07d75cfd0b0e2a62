# The state of one branch-and-bound search. `search` drives it; `branching` and `heuristics` are
# its strategies.
#
# A search either *keeps* its tree, and then every leaf is a box with pieces that hold for all
# right-hand sides, or works on a presolved program for one right-hand side, and then also
# propagates, fixes by reduced costs, and frees what it has finished.

from libc.math cimport fabs

from bbcore._kernel.base.common cimport (
    INF, LP_GAP, OBJECTIVE_NOISE, SAFETY_MARGIN, larger, round_up, smaller,
)
from bbcore._kernel.base.program cimport Program
from bbcore._kernel.lp.lp cimport Lp
from bbcore._kernel.tree.domain cimport Domain
from bbcore._kernel.tree.pieces cimport Duals
from bbcore._kernel.tree.queue cimport Queue
from bbcore._kernel.tree.tabu cimport Tabu
from bbcore._kernel.tree.tree cimport Tree

cdef enum:  # node orders
    AUTO_ORDER
    BEST_FIRST
    DEPTH_FIRST

cdef struct Goal:             # when one call is done
    double gap
    double offset             # the user's constant, which counts towards the relative gap
    double absolute_gap
    double cutoff             # solutions that cost this much are of no interest
    long long node_limit      # on the clock's count
    double work_limit         # likewise; reaching it gives BUDGET_SPENT
    bint first_feasible
    bint rounds_bounds        # whether a bound may be raised to the next possible objective value
    int order

cdef struct Incumbent:        # always a checked solution of the original program
    const Program* program
    double* x
    double* trial
    double value              # inf without one
    int improvements

cdef struct Pseudocost:       # of an original column; down, then up
    double total[2]           # of the gains per unit of change
    double count[2]

cdef struct Candidate:        # a fractional column
    int column
    double value
    double score

cdef struct Choice:           # a branching
    int column
    double value
    double bounds[2]          # proven for the children
    bint was_probed

cdef struct Step:             # on the path from the root to the node whose bounds are in force
    int node
    int trail_length          # before its own bounds

cdef struct Search:
    const Program* program
    Lp* lp
    Incumbent* incumbent
    Pseudocost* pseudocosts   # shared; the sum over all columns, then each original one
    const int* origin         # by column: the original one; NULL if they are the same
    const double* fixed       # the original columns' values where presolve removed them
    bint keeps
    const double* below       # if it keeps: rows lie in rhs + [below, above]
    const double* above

    Tree tree
    Duals duals
    Queue queue
    Domain domain
    Step* path
    int path_length
    int basis_node            # the node whose basis the LP holds, or NONE
    int next_node             # to take before the queue, or NONE
    int plunge_length
    int* stack                # open siblings along the present plunge, deepest last
    int stack_height
    int order                 # that the queue's keys are in
    bint has_wide_columns     # integer ones, whose range is all but unbounded

    Goal goal
    double step               # objective values are the offset plus multiples of this, or 0
    double target             # a region proven to cost this much is finished
    double threshold          # and an LP bound this high proves that
    double pruned_bound       # the least bound of the regions dropped as finished
    double unrounded_bound    # the same without rounding: what a kept tree's pieces prove
    double stuck_bound        # the same of those that arithmetic could not finish
    int rescues               # branchings made only to get away from such trouble

    Candidate* candidates
    int candidate_count
    double* integrality       # by column: 1 or 0
    int* listed               # scratch, by column
    double* point             # scratch, by column
    double* activity          # scratch, by row
    bint is_thorough          # probes branchings and dives
    bint may_restart
    double* root_costs        # the root's reduced costs
    double* root_ends         # and the bounds they point at
    double* root_duals
    double root_bound
    int improvements_seen
    double work_done          # in earlier calls
    double start_work         # the clock's work, less all that this search has done
    double probe_work
    double dive_work
    Tabu tabu
    double walk_work          # inf once the model is seen not to suit it
    int dives
    long long flatness        # branchings that raised no bound, less those that did
    long long nodes
    long long next_rounding   # the node count at which to try rounding again
    long long propagations
    long long propagation_gains


cdef inline int original_column(const Search* search, int column) noexcept nogil:
    return column if search.origin == NULL else search.origin[column]


cdef inline bint is_flat(const Search* search) noexcept nogil:
    """Whether the LP has so many optima that the search is mostly for a solution among them."""
    return search.flatness > 0


cdef inline double objective_noise(double value) noexcept nogil:
    return OBJECTIVE_NOISE * fabs(value) if fabs(value) < INF else 0


cdef inline double rounding_margin(const Search* search, double value) noexcept nogil:
    """How far above a possible objective value a bound must be to exclude it; 0 for no rounding."""
    cdef double margin = SAFETY_MARGIN * search.step + LP_GAP + 2 * objective_noise(
        fabs(value) + fabs(search.program.offset))
    if search.goal.rounds_bounds and fabs(value) < INF and 4 * margin < search.step:
        return margin
    return 0


cdef inline double rounded_bound(const Search* search, double bound) noexcept nogil:
    cdef double margin = rounding_margin(search, bound), offset = search.program.offset
    if margin == 0:
        return bound
    return larger(bound, offset + search.step * round_up((bound - margin - offset) / search.step))


cdef inline double target_of(const Goal* goal, double incumbent) noexcept nogil:
    # A hair inside the gap, so that rounding cannot leave the reported gap above it.
    if incumbent == INF:
        return goal.cutoff
    return smaller(goal.cutoff, incumbent - larger(
        (1 - SAFETY_MARGIN) * goal.gap * fabs(incumbent + goal.offset),
        goal.absolute_gap + objective_noise(incumbent)))


cdef inline void update_threshold(Search* search) noexcept nogil:
    cdef double target = target_of(&search.goal, search.incumbent.value)
    cdef double margin = rounding_margin(search, target), offset = search.program.offset
    search.target = search.threshold = target
    if margin > 0:
        search.threshold = smaller(target, offset + 2 * margin + search.step * (
            round_up((target - offset) / search.step) - 1))


cdef inline void note_pruned(Search* search, double bound) noexcept nogil:
    if bound < search.unrounded_bound:
        search.unrounded_bound = bound
        search.pruned_bound = smaller(search.pruned_bound, rounded_bound(search, bound))
