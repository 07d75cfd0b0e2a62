"""Grow the kept tree until the dual function is exact wherever that was promised."""

from libc.limits cimport LLONG_MAX
from libc.string cimport memcpy, memmove, memset

from bbcore._kernel.base.common cimport (
    EXACT_GAP, FAR_LIMIT, INF, NODE_LIMIT, NONE, NUMERICAL_ERROR, OPTIMAL, PROMISED_TOLERANCE,
    UNBOUNDED,
)
from bbcore._kernel.base.memory cimport reserve
from bbcore._kernel.reuse.kept_tree cimport kept_run
from bbcore._kernel.reuse.pool cimport pool_add
from bbcore._kernel.reuse.solver cimport (
    FRESH, KEPT_WITH_CUTS, TREE_START, Promises, solver_ignore_costs, solver_set_rhs,
)
from bbcore._kernel.reuse.solving cimport take_on_problem
from bbcore._kernel.search.frontier cimport frontier_is_empty
from bbcore._kernel.tree.pruning cimport Goal, exact_goal

# With unbounded integer columns no finite tree may exist, so refining gives up after this many
# nodes: early where only a divisibility argument may have shown the problem infeasible.
cdef const long long ENDLESS_NODES = 2000000
cdef const long long ENDLESS_INFEASIBLE_NODES = 2000
# It also gives up at this depth, where the tree is following a ray and no longer spreading.
cdef const int ENDLESS_DEPTH = 10000


cdef bint pieces_prove_incumbent(const Solver* s) noexcept nogil:
    return s.kept.is_started and frontier_is_empty(&s.kept.search.frontier) and (
        s.kept.search.state.pruning.unrounded_bound >= s.incumbent.value - 2 * EXACT_GAP)


cdef int promise_exactness(Solver* s) except -1 nogil:
    """The present problem has been solved exactly, so both functions must be exact there."""
    cdef Promises* promises = &s.promises
    cdef size_t rows = s.program.matrix.rows
    s.pool.pinned = s.progress.incumbent_place
    if s.warm_start != TREE_START:
        promises.count = promises.kept_count = 0
    elif s.is_empty or promises.holds_present or pieces_prove_incumbent(s):
        return 0
    reserve(&s.heap, &promises.items, promises.count + 1, (rows + 1) * sizeof(double))
    memcpy(promises.items + promises.count * (rows + 1), s.rhs, rows * sizeof(double))
    promises.items[promises.count * (rows + 1) + rows] = s.incumbent.value
    promises.count += 1
    promises.holds_present = True
    return 0


cdef int solver_adopt(Solver* s, const double* x) except -1 nogil:
    """Take `x` as optimal for the present problem, or, if it is NaN, that as infeasible."""
    cdef Clock clock
    memset(&clock, 0, sizeof(Clock))
    take_on_problem(s, False, &clock)
    s.incumbent.value, s.progress.incumbent_place = INF, NONE
    if s.program.matrix.columns > 0 and x[0] == x[0]:
        memcpy(s.incumbent.x, x, s.program.matrix.columns * sizeof(double))
        s.progress.incumbent_place = pool_add(&s.pool, s.incumbent.x)
        s.incumbent.value = s.pool.members[s.progress.incumbent_place].cost
    s.progress.is_new = True
    return promise_exactness(s)


cdef int grow_tree(Solver* s, long long node_limit, Clock* clock) except -1 nogil:
    """Search the kept tree at the present problem, pruning by its pieces alone."""
    cdef Goal goal = exact_goal()
    cdef int improvements = s.incumbent.improvements
    goal.rounds_bounds = False
    goal.node_limit = clock.nodes + min(node_limit, LLONG_MAX // 2)
    s.kept.is_started = False
    cdef int status = kept_run(&s.kept, &goal, clock)
    if status == UNBOUNDED and not s.is_unbounded:
        solver_ignore_costs(s)
        take_on_problem(s, True, clock)
        return grow_tree(s, node_limit, clock)
    if s.incumbent.improvements != improvements:
        s.progress.incumbent_place = pool_add(&s.pool, s.incumbent.x)
    if status == OPTIMAL and (
            s.kept.search.state.pruning.stuck_bound < s.incumbent.value - PROMISED_TOLERANCE):
        return NUMERICAL_ERROR
    return status


cdef bint has_open_integers(const Solver* s) noexcept nogil:
    cdef int j, k
    for k in range(s.program.integer_count):
        j = s.program.integers[k]
        if s.program.upper[j] - s.program.lower[j] > FAR_LIMIT:
            return True
    return False


cdef bint is_too_deep(const Solver* s) noexcept nogil:
    cdef int node
    for node in range(s.kept.search.tree.node_count):
        if s.kept.search.tree.nodes[node].depth > ENDLESS_DEPTH:
            return True
    return False


cdef int refine_at(Solver* s, const double* promised, Clock* clock) except -1 nogil:
    solver_set_rhs(s, promised)
    if s.progress.is_new:
        take_on_problem(s, True, clock)
    if not has_open_integers(s):
        return grow_tree(s, LLONG_MAX, clock)
    if promised[s.program.matrix.rows] == INF:
        return grow_tree(s, ENDLESS_INFEASIBLE_NODES, clock)
    cdef long long spent = ENDLESS_DEPTH
    cdef int status = grow_tree(s, spent, clock)
    while status == NODE_LIMIT and spent < ENDLESS_NODES and not is_too_deep(s):
        status = grow_tree(s, min(spent, ENDLESS_NODES - spent), clock)
        spent *= 2
    return status


cdef int solver_refine(Solver* s, Clock* clock) except -1 nogil:
    """Grow the kept tree until it is exact where promised. Returns OPTIMAL if it then is.

    It leaves the right-hand side changed: the caller sets it back.
    """
    cdef int k, status, unkept = 0, worst = OPTIMAL
    cdef size_t width = s.program.matrix.rows + 1
    if s.is_empty:
        return OPTIMAL
    if not s.progress.is_new and not s.promises.holds_present and (
            s.progress.way == FRESH or s.progress.way == KEPT_WITH_CUTS):
        # An unfinished search elsewhere deserves a tree of its own size.
        status = grow_tree(s, max(s.progress.nodes, 1), clock)
        s.progress.nodes = 0
    # A promise that cannot be kept stays on the list, so that every later call reports it too.
    for k in range(s.promises.kept_count, s.promises.count):
        status = refine_at(s, s.promises.items + k * width, clock)
        if status == clock.status:
            return status
        if status != OPTIMAL:
            worst = status
            memmove(s.promises.items + unkept * width, s.promises.items + k * width,
                    width * sizeof(double))
            unkept += 1
    if s.warm_start == TREE_START:
        s.promises.count = unkept
    elif unkept == 0:
        s.promises.kept_count = s.promises.count
    return worst
