"""Choose which node comes next, and say when a search is over."""

from libc.float cimport DBL_MAX
from libc.math cimport NAN, fabs

from bbcore._kernel.base.clock cimport must_stop
from bbcore._kernel.base.common cimport (
    BUDGET_SPENT, FEASIBLE, INF, MEMORY_LIMIT, NODE_LIMIT, NONE, OPTIMAL, RESTART, RUNNING,
    SOLVE_NOISE, WIDE_RANGE, padded, smaller,
)
from bbcore._kernel.base.memory cimport Heap, reserve, try_reserve
from bbcore._kernel.base.program cimport Program
from bbcore._kernel.search.node cimport (
    BRANCHED, FINISHED, PIECES_PER_NODE, STUCK, fix_by_reduced_costs, process_node,
)
from bbcore._kernel.tree.domain cimport domain_start, domain_undo
from bbcore._kernel.tree.pieces cimport duals_make_room, piece_bound
from bbcore._kernel.tree.queue cimport Entry, queue_pop, queue_push
from bbcore._kernel.tree.state cimport (
    AUTO_ORDER, DEPTH_FIRST, Candidate, is_flat, note_pruned, objective_noise, rounded_bound,
    target_of, update_threshold,
)
from bbcore._kernel.tree.tree cimport Node, tree_close, tree_make_room

cdef const double PLUNGE_REACH = 0.7     # how far into the gap a plunge may go before it jumps
cdef const int LONG_PLUNGE = 200         # branchings, beyond two per integer column
cdef const int SHORT_PLUNGE = 10         # where a plunge might never end
cdef const int PLUNGE_STACK = 64
cdef const double RESTART_SHARE = 0.3    # of the integer columns, fixed at the root
cdef const double THOROUGH_WORK = 2e6    # after which a kept search starts to probe and dive
cdef const double CROWDED = 0.6          # of the memory limit; beyond it the order is depth first


cdef int search_prepare(Search* search) except -1 nogil:
    """Size the work arrays, once `program` and `lp` are set, and again when bounds change."""
    cdef const Program* program = search.program
    cdef Heap* heap = program.heap
    cdef int j, k, columns = padded(program.matrix.columns)
    reserve(heap, &search.candidates, columns, sizeof(Candidate))
    reserve(heap, &search.point, columns, sizeof(double))
    reserve(heap, &search.activity, program.matrix.rows, sizeof(double))
    reserve(heap, &search.queue.entries, 4, sizeof(Entry))
    reserve(heap, &search.root_costs, columns, sizeof(double))
    reserve(heap, &search.root_ends, columns, sizeof(double))
    reserve(heap, &search.root_duals, program.matrix.rows, sizeof(double))
    reserve(heap, &search.integrality, columns, sizeof(double))
    reserve(heap, &search.listed, columns + 8, sizeof(int))
    reserve(heap, &search.stack, PLUNGE_STACK, sizeof(int))
    for j in range(columns):
        search.integrality[j] = j < program.matrix.columns and program.is_integer[j]
    domain_start(&search.domain, program, search.lp)
    search.path_length = 0
    search.basis_node = NONE
    search.has_wide_columns = False
    for k in range(program.integer_count):
        j = program.integers[k]
        search.has_wide_columns |= program.upper[j] - program.lower[j] > WIDE_RANGE
    return 0


cdef int search_start(Search* search, const Goal* goal, Clock* clock) except -1 nogil:
    """Begin at the root of whatever tree there is."""
    search.goal = goal[0]
    search.queue.count = search.stack_height = 0
    search.order = goal.order
    search.next_node = 0
    search.tree.nodes[0].bound = -INF
    if search.keeps:
        search.tree.nodes[0].bound = piece_bound(&search.tree, &search.duals, 0, -INF, clock)
        search.is_thorough = False
    search.pruned_bound = search.unrounded_bound = search.stuck_bound = INF
    search.root_bound = -INF
    search.work_done = search.probe_work = search.dive_work = search.walk_work = 0
    search.nodes = search.next_rounding = search.propagations = search.propagation_gains = 0
    search.flatness = search.plunge_length = search.rescues = search.dives = 0
    search.improvements_seen = -1
    return 0


cdef bint search_can_resume(const Search* search, const Goal* goal) noexcept nogil:
    """Whether all that was dropped as finished is finished for this goal too."""
    cdef double target = target_of(goal, search.incumbent.value)
    return search.pruned_bound >= target - objective_noise(target)


cdef void search_leave_tree(Search* search) noexcept nogil:
    """Give the LP its program's bounds back."""
    domain_undo(&search.domain, 0)
    search.path_length = 0
    search.basis_node = NONE


cdef int search_run(Search* search, const Goal* goal, Clock* clock) except -1 nogil:
    """Search until nothing is open, which returns OPTIMAL, or something stops it."""
    cdef int status
    search.goal = goal[0]
    update_threshold(search)
    if search.order != goal.order:
        reorder(search, goal.order)
    search.start_work = clock.work - search.work_done
    status = search_loop(search, clock)
    end_plunge(search)
    search.work_done = clock.work - search.start_work
    return status


cdef int search_loop(Search* search, Clock* clock) except -1 nogil:
    cdef int node, status, outcome
    cdef bint is_inner
    while True:
        node = take_node(search)
        if node == NONE:
            return OPTIMAL
        if not try_reserve(search.program.heap, &search.queue.entries,
                           search.queue.count + search.stack_height + 3, sizeof(Entry)):
            return MEMORY_LIMIT
        is_inner = search.tree.nodes[node].child != NONE
        if is_inner and not search.tree.nodes[node].is_stale:
            open_children(search, node, clock)
            continue
        status = reason_to_stop(search, clock)
        if status != RUNNING:
            return status
        search.nodes += 1
        clock.nodes += 1
        outcome = process_node(search, node, clock)
        if outcome == FINISHED or outcome == STUCK:
            finish(search, node, outcome == STUCK)
        elif outcome != BRANCHED:
            return outcome
        elif is_inner:
            open_children(search, node, clock)
        else:
            plunge(search, node)


cdef int reason_to_stop(Search* search, Clock* clock) except -1 nogil:
    cdef const Heap* heap = search.program.heap
    if search.goal.first_feasible and search.incumbent.value < INF:
        return FEASIBLE
    if clock.nodes >= search.goal.node_limit:
        return NODE_LIMIT
    if must_stop(clock):
        return clock.status
    if clock.work >= search.goal.work_limit:
        return BUDGET_SPENT
    if search.may_restart and should_restart(search):
        return RESTART
    if search.keeps:
        search.is_thorough |= clock.work - search.start_work > THOROUGH_WORK
        if not (tree_make_room(&search.tree, PIECES_PER_NODE)
                and duals_make_room(&search.duals, PIECES_PER_NODE)):
            return MEMORY_LIMIT
    elif not tree_make_room(&search.tree, 2 * search.program.integer_count):
        return MEMORY_LIMIT
    elif search.order == AUTO_ORDER and heap.bytes > CROWDED * heap.limit:
        reorder(search, DEPTH_FIRST)
    return MEMORY_LIMIT if heap.bytes > heap.limit else RUNNING


cdef bint should_restart(Search* search) except -1 nogil:
    if search.root_bound == -INF or search.improvements_seen == search.incumbent.improvements:
        return False
    search.improvements_seen = search.incumbent.improvements
    return fix_by_reduced_costs(search, search.root_costs, NULL, search.root_bound, True) > (
        RESTART_SHARE * search.program.integer_count)


cdef int search_fix_at_root(Search* search) except -1 nogil:
    """Leave in the LP the bounds that hold for all solutions still wanted. Ends the search."""
    if search.path_length > 1:
        domain_undo(&search.domain, search.path[1].trail_length)
    if search.root_bound > -INF:
        fix_by_reduced_costs(search, search.root_costs, search.root_ends, search.root_bound, False)
    return 0


# The order of nodes


cdef inline void push(Search* search, int node) noexcept nogil:
    cdef const Node* record = &search.tree.nodes[node]
    cdef double key = record.bound if record.bound > -INF else -DBL_MAX / 2
    if search.order == DEPTH_FIRST:
        key = -record.depth
    else:
        # Of equal bounds the deeper goes first, unless that could lead down for ever.
        key += (1 if search.has_wide_columns else -1) * SOLVE_NOISE * record.depth * (1 + fabs(key))
    queue_push(&search.queue, node, key)


cdef void reorder(Search* search, int order) noexcept nogil:
    cdef int k, count = search.queue.count
    search.order = order
    search.queue.count = 0
    for k in range(count):
        push(search, search.queue.entries[k].node)


cdef int take_node(Search* search) noexcept nogil:
    """Make `next_node` one that is not yet finished, or NONE if there are no more."""
    cdef int node
    while True:
        if search.next_node == NONE and search.stack_height > 0:
            search.stack_height -= 1
            search.next_node = search.stack[search.stack_height]
            if search.threshold == INF or not is_in_reach(search, search.next_node):
                push(search, search.next_node)
                end_plunge(search)
                search.next_node = NONE
        if search.next_node == NONE:
            if search.queue.count == 0:
                return NONE
            search.next_node, search.plunge_length = queue_pop(&search.queue), 0
        node = search.next_node
        if search.tree.nodes[node].bound < search.threshold:
            return node
        finish(search, node, False)
        if search.keeps and search.order != DEPTH_FIRST and search.plunge_length == 0:
            drop_finished(search)


cdef void drop_finished(Search* search) noexcept nogil:
    """The best open node of a kept tree is finished, and so, ties apart, are all the others."""
    cdef int k, node, count = search.queue.count
    search.queue.count = 0
    for k in range(count):
        node = search.queue.entries[k].node
        if search.tree.nodes[node].bound < search.threshold:
            push(search, node)
        else:
            note_pruned(search, search.tree.nodes[node].bound)


cdef void finish(Search* search, int node, bint is_stuck) noexcept nogil:
    cdef double bound = search.tree.nodes[node].bound
    search.next_node = NONE
    if is_stuck:
        search.stuck_bound = smaller(search.stuck_bound, rounded_bound(search, bound))
    else:
        note_pruned(search, bound)
    if search.keeps:
        return
    # The slots below the highest closed node will be used again, so the path must forget them.
    node = tree_close(&search.tree, node)
    cdef int depth = search.tree.nodes[node].depth
    if depth < search.path_length and search.path[depth].node == node:
        domain_undo(&search.domain, search.path[depth].trail_length)
        search.path_length = depth
    search.basis_node = NONE


cdef inline double best_open_bound(const Search* search) noexcept nogil:
    if search.queue.count == 0:
        return INF
    return search.tree.nodes[search.queue.entries[0].node].bound


cdef void open_children(Search* search, int node, Clock* clock) noexcept nogil:
    """Bound an inner node's children by their stored pieces."""
    cdef Node* nodes = search.tree.nodes
    cdef int better = nodes[node].child, worse = better + 1
    nodes[node].lp_bound = NAN
    nodes[better].bound = piece_bound(&search.tree, &search.duals, better, nodes[node].bound, clock)
    nodes[worse].bound = piece_bound(&search.tree, &search.duals, worse, nodes[node].bound, clock)
    if nodes[worse].bound < nodes[better].bound:
        better, worse = worse, better
    if nodes[worse].bound < search.threshold:
        push(search, worse)
        clock.work += 40
    else:
        note_pruned(search, nodes[worse].bound)
    search.next_node, search.plunge_length = better, 1
    if search.order != DEPTH_FIRST and (
            best_open_bound(search) < nodes[better].bound < search.threshold):
        push(search, better)
        search.next_node = NONE
        clock.work += 40


cdef bint is_in_reach(const Search* search, int node) noexcept nogil:
    """Whether a node is near enough to the best open one to be taken for being close at hand."""
    cdef double best = best_open_bound(search), bound = search.tree.nodes[node].bound
    if search.stack_height > 0:
        best = smaller(best, search.tree.nodes[search.stack[0]].bound)
    if search.order != AUTO_ORDER:
        return search.order == DEPTH_FIRST or bound <= best
    if search.plunge_length > 2 * search.program.integer_count + (
            SHORT_PLUNGE if search.has_wide_columns else LONG_PLUNGE):
        return False
    return bound <= best or bound <= best + PLUNGE_REACH * (search.threshold - best)


cdef void end_plunge(Search* search) noexcept nogil:
    while search.stack_height > 0:
        search.stack_height -= 1
        push(search, search.stack[search.stack_height])


cdef void plunge(Search* search, int node) noexcept nogil:
    """Go on with one new child while that is promising, since its parent's basis is in hand."""
    cdef const Node* nodes = search.tree.nodes
    # Going up decides more, and so reaches solutions sooner.
    cdef int up = is_flat(search) or nodes[node].fraction >= 0.3, child = nodes[node].child + up
    if search.stack_height == PLUNGE_STACK:
        end_plunge(search)
    search.stack[search.stack_height] = child + 1 - 2 * up
    search.stack_height += 1
    search.plunge_length += 1
    search.next_node = child
    if not is_in_reach(search, child):
        end_plunge(search)
        push(search, child)
        search.next_node = NONE


cdef double search_bound(const Search* search) noexcept nogil:
    """A bound on all that the search was given, apart from the incumbent."""
    cdef const Node* nodes = search.tree.nodes
    cdef double bound = INF if search.next_node == NONE else nodes[search.next_node].bound
    cdef int k
    for k in range(search.queue.count):
        bound = smaller(bound, nodes[search.queue.entries[k].node].bound)
    return smaller(rounded_bound(search, bound), smaller(search.pruned_bound, search.stuck_bound))
