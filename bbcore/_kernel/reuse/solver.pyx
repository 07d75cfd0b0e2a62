"""Decide how each problem of a sequence is solved, and what is kept from it."""

from libc.limits cimport INT_MAX, LLONG_MAX
from libc.math cimport fabs
from libc.string cimport memcpy, memset

from bbcore._kernel.base.clock cimport must_stop
from bbcore._kernel.base.common cimport (
    BUDGET_SPENT, CUTOFF, EXACT_GAP, INF, INFEASIBLE, MEMORY_LIMIT, NODE_LIMIT, NONE,
    NUMERICAL_ERROR, OPTIMAL, PRIMAL_TOLERANCE, PROMISED_TOLERANCE, UNBOUNDED, larger, padded,
    round_down, round_up, smaller,
)
from bbcore._kernel.base.memory cimport bytes_of, release, release_all, reserve
from bbcore._kernel.base.program cimport (
    program_add_row, program_finish, program_is_empty, program_start,
)
from bbcore._kernel.lp.lp cimport (
    basis_bytes, lp_close, lp_forget_basis, lp_load, lp_pack_basis, lp_read_bounds, lp_read_costs,
    lp_read_sides, lp_solve_accurately, lp_unpack_basis,
)
from bbcore._kernel.reuse.policy cimport (
    after_failed_trial, after_fresh_solve, after_kept_solve, kept_budget, should_consult_pool,
)
from bbcore._kernel.reuse.pool cimport pool_add, pool_best
from bbcore._kernel.search.fresh cimport oneshot_bound, oneshot_run, oneshot_start
from bbcore._kernel.search.search cimport (
    search_bound, search_can_resume, search_leave_tree, search_prepare, search_run, search_start,
)
from bbcore._kernel.strategies.presolve cimport objective_step
from bbcore._kernel.tree.pieces cimport duals_clear, duals_forget_products, duals_release
from bbcore._kernel.tree.state cimport AUTO_ORDER, is_flat, objective_noise, target_of
from bbcore._kernel.tree.tree cimport tree_clear, tree_drop_notes, tree_release

cdef const double POOL_BYTES = 1e6              # under "auto"
cdef const int POOL_SOLUTIONS = 512
cdef const double TREE_BYTES = 32e6             # likewise
cdef const int LP_PIECES = 16                   # likewise, for a model with no integer column
# After which "tree" asks presolve whether it is feasible.
cdef const double PRESOLVE_CHECK_WORK = 1e6


cdef Goal exact_goal() noexcept nogil:
    cdef Goal goal
    goal.gap, goal.offset, goal.absolute_gap, goal.cutoff = 0, 0, EXACT_GAP, INF
    goal.node_limit, goal.work_limit = LLONG_MAX, INF
    goal.first_feasible, goal.rounds_bounds, goal.order = False, True, AUTO_ORDER
    return goal


# Making and changing the problem


cdef int solver_build(Solver* s, const Definition* d) except -1 nogil:
    cdef Heap* heap = &s.heap
    cdef int i, j, start, columns = padded(d.columns)
    heap.limit = d.memory_limit
    s.warm_start, s.dense_rows = d.warm_start, d.dense_rows
    program_start(&s.program, heap, d.columns)
    for j in range(d.columns):
        s.program.is_integer[j] = d.integrality[j] != 0
    for i in range(d.rows):
        start = d.row_start[i]
        program_add_row(&s.program, d.row_start[i + 1] - start, d.row_column + start,
                        d.row_value + start, d.below[i], d.above[i])
    s.program.model_rows = d.rows
    program_finish(&s.program)
    reserve(heap, &s.rhs, padded(d.rows), sizeof(double))
    reserve(heap, &s.below, d.rows, sizeof(double))
    reserve(heap, &s.above, d.rows, sizeof(double))
    reserve(heap, &s.cost, columns, sizeof(double))
    reserve(heap, &s.incumbent.x, columns, sizeof(double))
    reserve(heap, &s.incumbent.trial, columns, sizeof(double))
    reserve(heap, &s.pseudocosts, d.columns + 1, sizeof(Pseudocost))
    memcpy(s.below, d.below, d.rows * sizeof(double))
    memcpy(s.above, d.above, d.rows * sizeof(double))
    s.incumbent.program = s.pool.program = &s.program
    s.pool.pinned = NONE
    s.pool.capacity = (
        INT_MAX if d.warm_start == TREE_START else 2 if d.warm_start == NO_START
        else 4 + <int>smaller(POOL_SOLUTIONS, smaller(POOL_BYTES, d.memory_limit / 16)
                              / (8 * (columns + d.rows + 2))))
    s.kept.program, s.kept.lp, s.kept.incumbent = &s.program, &s.lp, &s.incumbent
    s.kept.pseudocosts, s.kept.keeps = s.pseudocosts, True
    s.kept.below, s.kept.above = s.below, s.above
    solver_set_cost(s, d.cost)
    solver_set_bounds(s, d.lower, d.upper)
    s.is_empty = program_is_empty(&s.program)
    s.is_new = s.is_built = True
    return 0


cdef void solver_free(Solver* s) noexcept nogil:
    lp_close(&s.lp)
    if s.oneshot != NULL:
        lp_close(&s.oneshot.lp)
    release_all(&s.heap)


cdef void solver_set_rhs(Solver* s, const double* rhs) noexcept nogil:
    cdef bint changed = False
    cdef int i
    for i in range(s.program.matrix.rows):
        changed |= s.rhs[i] != rhs[i]
        s.rhs[i] = rhs[i]
        s.program.row_lower[i], s.program.row_upper[i] = rhs[i] + s.below[i], rhs[i] + s.above[i]
    if changed:
        s.is_new = s.lp_sides_are_stale = True
        duals_forget_products(&s.kept.duals)


cdef void solver_set_cost(Solver* s, const double* cost) noexcept nogil:
    cdef bint changed = False
    cdef int j
    for j in range(s.program.matrix.columns):
        changed |= s.cost[j] != cost[j]
        s.cost[j] = cost[j]
    if changed:
        use_costs(s, False)
        invalidate_pieces(s, True)


cdef void solver_set_bounds(Solver* s, const double* lower, const double* upper) noexcept nogil:
    """Either may be NULL, to stay as it is."""
    cdef Program* program = &s.program
    cdef bint changed = False, loosened = False
    cdef double low, high
    cdef int j
    for j in range(program.matrix.columns):
        low = program.lower[j] if lower == NULL else lower[j]
        high = program.upper[j] if upper == NULL else upper[j]
        if low == program.lower[j] and high == program.upper[j]:
            continue
        if program.is_integer[j]:
            low, high = round_up(low - PRIMAL_TOLERANCE), round_down(high + PRIMAL_TOLERANCE)
        changed |= low != program.lower[j] or high != program.upper[j]
        loosened |= low < program.lower[j] or high > program.upper[j]
        program.lower[j], program.upper[j] = low, high
    if not changed:
        return
    s.is_empty = program_is_empty(program)
    s.kept_is_prepared = False
    if s.has_lp:
        search_leave_tree(&s.kept)
        lp_read_bounds(&s.lp)
    if loosened or s.is_unbounded:
        invalidate_pieces(s, not loosened)
    if s.is_unbounded:
        use_costs(s, False)
    s.is_new = s.pool.costs_are_stale = True
    s.promised_count = s.refined_count = 0


cdef void use_costs(Solver* s, bint is_unbounded) noexcept nogil:
    cdef int j
    for j in range(s.program.matrix.columns):
        s.program.cost[j] = 0 if is_unbounded else s.cost[j]
    if s.has_lp:
        lp_read_costs(&s.lp)
    s.is_unbounded, s.kept_is_prepared = is_unbounded, False
    s.is_new = s.pool.costs_are_stale = True
    if not is_unbounded:
        s.promised_count = s.refined_count = 0


cdef void solver_ignore_costs(Solver* s) noexcept nogil:
    """Note that the relaxation improves for ever."""
    use_costs(s, True)
    invalidate_pieces(s, True)


cdef void invalidate_pieces(Solver* s, bint rays_hold) noexcept nogil:
    """The partition and the bases outlive a change of costs or bounds, but the constants do not."""
    cdef int node
    if s.warm_start != TREE_START:
        drop_tree(s)
    for node in range(s.kept.tree.node_count):
        tree_drop_notes(&s.kept.tree, node, rays_hold)
        s.kept.tree.nodes[node].is_stale = True
    if not rays_hold:
        s.kept.duals.count = s.kept.duals.table_size = 0


# The kept tree


cdef void drop_tree(Solver* s) noexcept nogil:
    """Forget the tree. Its arrays stay for the next one, unless they are large."""
    if s.kept.tree.node_count == 0:
        return
    search_leave_tree(&s.kept)
    if tree_bytes(s) > smaller(1e5, s.heap.limit / 16):
        tree_release(&s.kept.tree)
        duals_release(&s.kept.duals)
        release(&s.heap, &s.kept.queue.entries)
        s.kept_is_prepared = False
    s.kept.tree.node_count = s.kept.tree.note_count = s.refined_count = 0
    s.is_started &= s.way != KEPT


cdef inline double tree_bytes(const Solver* s) noexcept nogil:
    return (bytes_of(s.kept.tree.nodes) + bytes_of(s.kept.tree.notes) + bytes_of(s.kept.tree.bases)
            + bytes_of(s.kept.duals.vectors) + bytes_of(s.kept.duals.facts))


cdef int solver_ready_lp(Solver* s) except -1 nogil:
    if not s.has_lp:
        lp_load(&s.lp, &s.program, s.dense_rows)
        s.has_lp = True
    elif s.lp_sides_are_stale:
        lp_read_sides(&s.lp)
    s.lp_sides_are_stale = False
    return 0


cdef int solver_ready_tree(Solver* s) except -1 nogil:
    if s.kept.tree.node_count == 0:
        tree_clear(&s.kept.tree, &s.heap, basis_bytes(&s.program))
        duals_clear(&s.kept.duals, &s.heap, s.program.matrix.rows, s.rhs)
    return 0


cdef int run_kept(Solver* s, const Goal* goal, Clock* clock) except -1 nogil:
    cdef bint resumes = s.is_started and search_can_resume(&s.kept, goal)
    s.is_started = False
    solver_ready_lp(s)
    solver_ready_tree(s)
    if not s.kept_is_prepared:
        search_leave_tree(&s.kept)
        search_prepare(&s.kept)
        s.kept.step = objective_step(&s.program)
    s.kept_is_prepared = False  # a failed allocation could leave stray bounds in force
    if not resumes:
        search_start(&s.kept, goal, clock)
    cdef int status = search_run(&s.kept, goal, clock)
    s.is_started = s.kept_is_prepared = True
    s.bound = larger(s.bound, smaller(search_bound(&s.kept), s.incumbent.value))
    return status


cdef void forget_pseudocosts(Solver* s) noexcept nogil:
    memset(s.pseudocosts, 0, (s.program.matrix.columns + 1) * sizeof(Pseudocost))


cdef int start_fresh(Solver* s, const Goal* goal, Clock* clock) except -1 nogil:
    reserve(&s.heap, &s.oneshot, 1, sizeof(OneShot))
    return oneshot_start(s.oneshot, &s.incumbent, s.pseudocosts, s.dense_rows, goal, clock)


cdef int run_fresh(Solver* s, const Goal* goal, Clock* clock) except -1 nogil:
    cdef bint resumes = s.is_started and search_can_resume(&s.oneshot.search, goal)
    s.is_started = False
    if not resumes:
        if s.oneshot != NULL and is_flat(&s.oneshot.search):
            forget_pseudocosts(s)  # they hold more accident than knowledge
        start_fresh(s, goal, clock)
    cdef int status = oneshot_run(s.oneshot, goal, clock)
    s.is_started = True
    s.bound = larger(s.bound, oneshot_bound(s.oneshot))
    return status


cdef void release_fresh_tree(Solver* s) noexcept nogil:
    """Give back a large tree that was grown for one right-hand side."""
    if s.oneshot != NULL and s.heap.bytes > smaller(4e6, s.heap.limit / 4):
        tree_release(&s.oneshot.search.tree)
        release(&s.heap, &s.oneshot.search.queue.entries)
        s.is_started &= s.way != FRESH


# Solving


cdef void take_on_problem(Solver* s, bint must_consult_pool, Clock* clock) noexcept nogil:
    s.incumbent.value, s.incumbent_place = INF, NONE
    s.bound, s.work, s.nodes = -INF, 0, 0
    s.way = UNDECIDED
    s.is_started = s.is_new = s.is_accounted = s.is_promised = False
    s.tie = 0
    if must_consult_pool or s.warm_start == TREE_START or (
            s.warm_start == AUTO_START and should_consult_pool(&s.policy)):
        s.incumbent_place = pool_best(&s.pool, s.program.row_lower, s.program.row_upper, clock)
    cdef size_t width = padded(s.program.matrix.columns)
    if s.incumbent_place != NONE:
        memcpy(s.incumbent.x, s.pool.solutions + s.incumbent_place * width, width * sizeof(double))
        s.incumbent.value = s.pool.members[s.incumbent_place].cost
        s.policy.pool_misses = 0


cdef void choose_way(Solver* s, Clock* clock) noexcept nogil:
    cdef bint is_linear = s.program.integer_count == 0
    release_fresh_tree(s)
    s.way = KEPT if s.warm_start == TREE_START or is_linear or s.policy.is_keeping else FRESH
    if s.warm_start == NO_START:
        drop_tree(s)
        forget_pseudocosts(s)
        if s.oneshot != NULL:
            s.oneshot.cutter.failures = s.oneshot.search.tabu.random = 0
        if is_linear and s.has_lp:
            lp_forget_basis(&s.lp, clock)
    elif s.warm_start == AUTO_START and (
            tree_bytes(s) > smaller(TREE_BYTES, s.heap.limit / 2)
            or (is_linear and s.kept.tree.note_count > LP_PIECES)):
        drop_tree(s)


cdef int run_for_ever_kept(Solver* s, const Goal* goal, Clock* clock) except -1 nogil:
    """Search the kept tree. If it finds nothing for long, presolve may know that there is none."""
    cdef Goal stage = goal[0]
    if not s.is_accounted:
        stage.work_limit = clock.work + PRESOLVE_CHECK_WORK - s.work
    cdef int status = run_kept(s, &stage, clock)
    if status != BUDGET_SPENT:
        return status
    s.is_accounted = True
    if s.incumbent.value == INF:
        start_fresh(s, goal, clock)
        if s.oneshot.is_over:
            s.bound = INF
            return OPTIMAL
    return run_kept(s, goal, clock)


cdef int run_adaptively(Solver* s, const Goal* goal, Clock* clock) except -1 nogil:
    cdef Goal stage = goal[0]
    cdef double start = clock.work
    cdef int status
    if s.way == KEPT:
        stage.work_limit = start + kept_budget(&s.policy) - s.work
        status = run_kept(s, &stage, clock)
        if status != BUDGET_SPENT and status != MEMORY_LIMIT:
            if not s.is_accounted and status == OPTIMAL:
                after_kept_solve(&s.policy, s.work + clock.work - start)
                s.is_accounted = True
            return status
        after_failed_trial(&s.policy, s.work + clock.work - start)
        drop_tree(s)
        s.way, s.is_started = FRESH, False
        s.work = start - clock.work  # so that only the fresh search counts
    status = run_fresh(s, goal, clock)
    if status == MEMORY_LIMIT and s.kept.tree.node_count > 0:
        drop_tree(s)
        status = run_fresh(s, goal, clock)
    if s.warm_start == AUTO_START and not s.is_accounted and status == OPTIMAL:
        after_fresh_solve(&s.policy, s.work + clock.work - start)
        s.is_accounted = True
    return status


cdef int run(Solver* s, const Goal* goal, Clock* clock) except -1 nogil:
    """Take the present problem as far as `goal`. OPTIMAL means that nothing is left to search."""
    if s.is_new:
        take_on_problem(s, False, clock)
    if s.is_empty:
        s.bound = INF
    if s.bound >= target_of(goal, s.incumbent.value):
        return OPTIMAL
    if clock.nodes >= goal.node_limit and s.way == UNDECIDED:
        # Only what is stored may be consulted, so nothing is dropped or started for it.
        if s.kept.tree.node_count == 0 or s.warm_start == NO_START:
            return NODE_LIMIT
        s.is_started = False
        return run_kept(s, goal, clock)
    if s.way == UNDECIDED:
        if must_stop(clock):
            return clock.status
        s.is_started = False
        choose_way(s, clock)
    if s.program.integer_count == 0:
        return run_kept(s, goal, clock)
    if s.warm_start == TREE_START:
        return run_for_ever_kept(s, goal, clock)
    return run_adaptively(s, goal, clock)


cdef int solver_solve(Solver* s, const Goal* asked, Clock* clock) except -1 nogil:
    """Solve the present problem, or go on with it. The answer is in `incumbent` and `bound`."""
    cdef Goal goal = asked[0]
    cdef double work = clock.work
    cdef long long nodes = clock.nodes
    cdef int improvements = s.incumbent.improvements
    if s.is_unbounded:
        goal.cutoff = INF
    cdef int status = run(s, &goal, clock)
    if status == UNBOUNDED and not s.is_unbounded:
        solver_ignore_costs(s)
        goal.cutoff = INF
        status = run(s, &goal, clock)
    clock.work += 100 + 2 * s.program.matrix.rows
    s.work += clock.work - work
    s.nodes += clock.nodes - nodes
    if s.incumbent.improvements != improvements:
        s.incumbent_place = NONE
    if s.incumbent.value < INF and s.incumbent_place == NONE:
        s.incumbent_place = pool_add(&s.pool, s.incumbent.x)
    status = conclude(s, &goal, status)
    if status == INFEASIBLE or status == UNBOUNDED or (
            status == OPTIMAL and s.incumbent.value - s.bound <= PROMISED_TOLERANCE):
        promise_exactness(s)
    return status


cdef int conclude(Solver* s, const Goal* goal, int status) noexcept nogil:
    """The status that the incumbent and the bound justify."""
    cdef double value = s.incumbent.value
    if value < INF:
        if value - s.bound <= PRIMAL_TOLERANCE + 1.5 * objective_noise(value):
            s.tie = larger(s.tie, value - s.bound)
            s.bound = value
        if s.is_unbounded:
            return UNBOUNDED
        if value - s.bound <= larger(
                goal.gap * fabs(value + goal.offset), larger(
                    goal.absolute_gap * (1 + PRIMAL_TOLERANCE),
                    PROMISED_TOLERANCE if status == OPTIMAL and s.bound < goal.cutoff else 0)):
            return OPTIMAL
    elif s.bound == INF:
        return INFEASIBLE
    if not s.is_unbounded and s.bound >= goal.cutoff - objective_noise(goal.cutoff):
        s.bound = larger(s.bound, goal.cutoff)
        return CUTOFF
    return NUMERICAL_ERROR if status == OPTIMAL or status == UNBOUNDED else status


cdef bint pieces_prove_incumbent(const Solver* s) noexcept nogil:
    return s.is_started and s.kept.queue.count == 0 and s.kept.next_node == NONE and (
        s.kept.unrounded_bound >= s.incumbent.value - 2 * EXACT_GAP)


cdef int promise_exactness(Solver* s) except -1 nogil:
    cdef size_t rows = s.program.matrix.rows
    s.pool.pinned = s.incumbent_place
    if s.warm_start != TREE_START:
        s.promised_count = s.refined_count = 0
    elif s.is_empty or s.is_promised or pieces_prove_incumbent(s):
        return 0
    reserve(&s.heap, &s.promised, s.promised_count + 1, (rows + 1) * sizeof(double))
    memcpy(s.promised + s.promised_count * (rows + 1), s.rhs, rows * sizeof(double))
    s.promised[s.promised_count * (rows + 1) + rows] = s.incumbent.value
    s.promised_count += 1
    s.is_promised = True
    return 0


cdef int solver_relax(Solver* s, unsigned char* basis, Clock* clock) except -1 nogil:
    """Solve the LP relaxation, from and back to `basis` if there is one. The answer is in `lp`."""
    cdef int status = UNBOUNDED
    solver_ready_lp(s)
    search_leave_tree(&s.kept)
    if s.is_empty:
        memset(s.lp.duals, 0, s.program.matrix.rows * sizeof(double))
        memset(s.lp.reduced_cost, 0, s.program.matrix.columns * sizeof(double))
        s.lp.bound = s.lp.proof.column_part = 1
        return INFEASIBLE
    if basis != NULL:
        lp_unpack_basis(&s.lp, basis, clock)
    if not s.is_unbounded:
        status = lp_solve_accurately(&s.lp, clock)
        if status == UNBOUNDED:
            solver_ignore_costs(s)
    if s.is_unbounded:
        status = lp_solve_accurately(&s.lp, clock)
    if basis != NULL:
        lp_pack_basis(&s.lp, basis)
    return UNBOUNDED if s.is_unbounded and status == OPTIMAL else status
