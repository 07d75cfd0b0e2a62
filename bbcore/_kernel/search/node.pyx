"""Process one node of a search."""

from libc.math cimport fabs
from libc.string cimport memcpy, memset

from bbcore._kernel.base.common cimport (
    CUTOFF, INF, INFEASIBLE, INTEGER_TOLERANCE, LARGEST_SPLIT, LEAST_FIXING_COST, NONE,
    NUMERICAL_ERROR, OPTIMAL, PRIMAL_TOLERANCE, PROMISED_TOLERANCE, ROUNDING_NOISE, ROW_TOLERANCE,
    RUNNING, UNBOUNDED, larger, nearest, round_down, smaller,
)
from bbcore._kernel.base.memory cimport reserve
from bbcore._kernel.base.program cimport Program
from bbcore._kernel.lp.lp cimport (
    NO_PIVOT_LIMIT, Lp, lp_forget_basis, lp_intercept, lp_pack_basis, lp_refresh, lp_solve,
    lp_solve_accurately, lp_unpack_basis,
)
from bbcore._kernel.strategies.branching cimport choose_branching, learn, list_candidates
from bbcore._kernel.strategies.heuristics cimport complete, dive, offer, round_solution
from bbcore._kernel.strategies.tabu_search cimport walk
from bbcore._kernel.tree.domain cimport Change, domain_propagate, domain_tighten, domain_undo
from bbcore._kernel.tree.pieces cimport add_piece
from bbcore._kernel.tree.state cimport Choice, Step, is_flat, note_pruned
from bbcore._kernel.tree.tree cimport (
    Node, Note, is_up_child, nearest_with_basis, tree_add_note, tree_basis_slot, tree_branch,
)

cdef const double DIVE_SHARE = 0.05  # of a search's work
cdef const double WALK_SHARE = 0.05
cdef const double FLAT_WALK_SHARE = 0.5
cdef const double SHORTEST_WALK = 8e3  # in work; setting one up takes about half of this
cdef const int MOST_RESCUES = 200


cdef int process_node(Search* search, int node, Clock* clock) except -1 nogil:
    """Returns an outcome, UNBOUNDED or the clock's status. The tree must have room."""
    if not enter(search, node, clock):
        return finish_empty(search, node)
    load_basis(search, node, clock)
    cdef int outcome = SOLVE_AGAIN, passes = 0
    while outcome == SOLVE_AGAIN:
        outcome = solve_lp(search, node, passes == 0, clock)
        if outcome == RUNNING:
            outcome = examine_solution(search, node, passes, clock)
        passes += 1
    return outcome


# Getting there


cdef int enter(Search* search, int node, Clock* clock) except -1 nogil:
    """Put a node's bounds in force. Returns 0 if they hold no solution."""
    cdef const Node* nodes = search.tree.nodes
    cdef int depth = nodes[node].depth, level = depth, ancestor = nodes[node].parent
    reserve(search.program.heap, &search.path, depth + 1, sizeof(Step))
    search.path[depth].node = node
    while level > 0 and (level > search.path_length or search.path[level - 1].node != ancestor):
        level -= 1
        search.path[level].node, ancestor = ancestor, nodes[ancestor].parent
    if level < search.path_length:
        clock.work += 15 * (search.domain.length - search.path[level].trail_length)
        domain_undo(&search.domain, search.path[level].trail_length)
    cdef int length = search.domain.length
    search.path_length = level
    while search.path_length <= depth:
        if not step_down(search):
            return 0
    clock.work += 60 + 15 * (search.domain.length - length)
    return search.keeps or propagate(search, search.path[depth].trail_length, clock)


cdef int step_down(Search* search) except -1 nogil:
    """Apply the next node on the path: its branching, and what was tightened there."""
    cdef Step* step = &search.path[search.path_length]
    cdef const Node* parent
    cdef const Note* note
    cdef int index = NONE if search.keeps else search.tree.nodes[step.node].notes
    step.trail_length = search.domain.length
    if step.node != 0:
        parent = &search.tree.nodes[search.tree.nodes[step.node].parent]
        if not take_side(search, parent.column, parent.split, step.node != parent.child):
            return 0
    while index != NONE:
        note = &search.tree.notes[index]
        domain_tighten(&search.domain, note.subject >> 1, -INF if note.subject & 1 else note.value,
                       note.value if note.subject & 1 else INF)
        index = note.next
    search.path_length += 1
    return 1


cdef inline int take_side(Search* search, int column, double split, bint up) except -1 nogil:
    return domain_tighten(&search.domain, column, split + 1 if up else -INF, INF if up else split)


cdef int propagate(Search* search, int since, Clock* clock) except -1 nogil:
    """Propagate, unless that has hardly ever helped in this search."""
    cdef int length = search.domain.length
    search.propagations += 1
    if search.propagations > 30 + 10 * search.propagation_gains and search.propagations % 16:
        return 1
    cdef int feasible = domain_propagate(&search.domain, since, clock)
    search.propagation_gains += not feasible or search.domain.length > length
    return feasible


cdef void load_basis(Search* search, int node, Clock* clock) noexcept nogil:
    cdef int source = nearest_with_basis(&search.tree, node)
    if source != NONE and source != search.basis_node and node != search.basis_node:
        lp_unpack_basis(search.lp, tree_basis_slot(&search.tree, source), clock)
    search.basis_node = node


cdef int finish_empty(Search* search, int node) noexcept nogil:
    search.tree.nodes[node].bound = INF
    if search.keeps:
        memset(search.activity, 0, search.program.matrix.rows * sizeof(double))
        add_piece(&search.tree, &search.duals, node, search.activity, 1, True)
    return FINISHED


# The LP


cdef int solve_lp(Search* search, int node, bint is_first, Clock* clock) except -1 nogil:
    """Returns RUNNING if the LP has a solution that is worth a look."""
    cdef Node* record = &search.tree.nodes[node]
    cdef int status = lp_solve(search.lp, search.threshold, NO_PIVOT_LIMIT, clock)
    if status == NUMERICAL_ERROR or (status == UNBOUNDED and record.bound > -INF):
        return rescue(search, node)
    if status != OPTIMAL and status != CUTOFF and status != INFEASIBLE:
        return status
    cdef double bound = INF if status == INFEASIBLE else search.lp.bound
    if search.keeps:
        record_piece(search, node, status == INFEASIBLE, clock)
    if is_first and node != 0:
        learn_from_child(search, node, bound)
    record.bound, record.is_stale = larger(record.bound, bound), False
    return FINISHED if record.bound >= search.threshold else RUNNING


cdef void record_piece(Search* search, int node, bint is_ray, Clock* clock) noexcept nogil:
    cdef Lp* lp = search.lp
    cdef double constant = lp_intercept(lp, search.below, search.above)
    if is_ray:
        # Rounding must not make a right-hand side on the very edge look infeasible. A later one
        # may be far larger than this one, by using a large entry.
        constant -= smaller(0.5 * lp.bound, PRIMAL_TOLERANCE + ROUNDING_NOISE * (
            lp.proof.size + 4 * search.program.largest_entry))
    add_piece(&search.tree, &search.duals, node, lp.duals, constant, is_ray)
    lp_pack_basis(lp, tree_basis_slot(&search.tree, node))
    clock.work += 80 + 6 * search.program.matrix.rows + search.tree.basis_size


cdef void learn_from_child(Search* search, int node, double bound) noexcept nogil:
    cdef const Node* parent = &search.tree.nodes[search.tree.nodes[node].parent]
    cdef bint up = is_up_child(&search.tree, node)
    learn(search, parent.column, up, 1 - parent.fraction if up else parent.fraction,
          (search.threshold if bound == INF else bound) - parent.lp_bound)


cdef int examine_solution(Search* search, int node, int passes, Clock* clock) except -1 nogil:
    cdef Node* record = &search.tree.nodes[node]
    clock.work += 2 * search.program.integer_count
    if list_candidates(search) == 0:
        return accept_solution(search, node, clock)
    if search.nodes >= search.next_rounding:
        search.next_rounding = search.nodes + (
            1 if round_solution(search, clock) else 2 + search.nodes // 8)
    if record.bound >= search.threshold:
        return FINISHED
    if record.child != NONE:
        return BRANCHED
    if node == 0:
        remember_root(search)
    walk_if_due(search, clock)
    if record.bound >= search.threshold:
        return FINISHED
    if not search.keeps:
        fix_by_reduced_costs(search, search.lp.reduced_cost, NULL, search.lp.bound, False)
    if search.is_thorough and passes == 0 and (
            search.dive_work <= DIVE_SHARE * (clock.work - search.start_work)):
        lp_pack_basis(search.lp, tree_basis_slot(&search.tree, node))
        dive(search, clock)
        lp_unpack_basis(search.lp, tree_basis_slot(&search.tree, node), clock)
        return SOLVE_AGAIN
    return choose_and_branch(search, node, clock)


cdef int walk_if_due(Search* search, Clock* clock) except -1 nogil:
    """Give the tabu search its share of the work, in stints that grow with the search."""
    cdef double start = clock.work, work = start - search.start_work
    cdef double share = work * (FLAT_WALK_SHARE if is_flat(search) else WALK_SHARE)
    if search.nodes > 2 and share - search.walk_work > larger(0.3 * share, SHORTEST_WALK):
        if not walk(search, share - search.walk_work, clock):
            search.walk_work = INF
        search.walk_work += clock.work - start
    return 0


cdef int accept_solution(Search* search, int node, Clock* clock) except -1 nogil:
    """Deal with an LP solution that is integral to within the tolerance."""
    cdef Node* record = &search.tree.nodes[node]
    cdef Choice choice
    offer(search, search.lp.x, ROW_TOLERANCE, clock)
    if record.bound >= search.threshold:
        return FINISHED
    if record.child != NONE:
        return BRANCHED
    # Rounding broke a row or raised the cost, as it can beside a large coefficient.
    lp_refresh(search.lp, clock)
    if lp_solve_accurately(search.lp, clock) == OPTIMAL and choose_least_whole(search, &choice):
        complete(search, clock)
        if record.bound >= search.threshold:
            return FINISHED
        return branch(search, node, &choice, INF)
    lp_forget_basis(search.lp, clock)  # another basis may have smaller duals
    cdef int status = lp_solve_accurately(search.lp, clock)
    if status == OPTIMAL or status == INFEASIBLE:
        if search.keeps:
            record_piece(search, node, status == INFEASIBLE, clock)
        record.bound = larger(record.bound, search.lp.bound) if status == OPTIMAL else INF
    if status == OPTIMAL:
        offer(search, search.lp.x, PROMISED_TOLERANCE, clock)
    if record.bound >= search.threshold:
        return FINISHED
    return rescue(search, node) if clock.status == RUNNING else clock.status


cdef bint choose_least_whole(const Search* search, Choice* choice) noexcept nogil:
    cdef const Lp* lp = search.lp
    cdef double distance, furthest = 0
    cdef int j, k
    for k in range(search.program.integer_count):
        j = search.program.integers[k]
        distance = fabs(lp.x[j] - nearest(lp.x[j]))
        if distance > larger(furthest, 10 * ROUNDING_NOISE * fabs(lp.x[j])) and (
                lp.lower[j] < lp.x[j] < lp.upper[j]):
            furthest, choice.column, choice.value = distance, j, lp.x[j]
    choice.bounds[0] = choice.bounds[1] = -INF
    return furthest > 0


cdef int rescue(Search* search, int node) except -1 nogil:
    """Split any bounded column of a node whose LP is in trouble: its halves may not be."""
    cdef const Lp* lp = search.lp
    cdef Choice choice
    cdef int j, k
    if search.tree.nodes[node].child != NONE:
        return BRANCHED
    if search.rescues >= MOST_RESCUES or (
            search.incumbent.value - search.tree.nodes[node].bound <= 0.5 * PROMISED_TOLERANCE):
        return STUCK
    for k in range(search.program.integer_count):
        j = search.program.integers[k]
        if -LARGEST_SPLIT < lp.lower[j] < lp.upper[j] < LARGEST_SPLIT:
            search.rescues += 1
            choice.column, choice.value = j, (lp.lower[j] + lp.upper[j]) / 2
            choice.bounds[0] = choice.bounds[1] = -INF
            return branch(search, node, &choice, INF)
    return STUCK


# Reductions for one right-hand side


cdef void remember_root(Search* search) noexcept nogil:
    cdef const Lp* lp = search.lp
    cdef int j
    search.root_bound = lp.bound
    memcpy(search.root_duals, lp.duals, search.program.matrix.rows * sizeof(double))
    for j in range(search.program.matrix.columns):
        search.root_costs[j] = lp.reduced_cost[j]
        search.root_ends[j] = lp.lower[j] if lp.reduced_cost[j] > 0 else lp.upper[j]


cdef int fix_by_reduced_costs(
    Search* search, const double* costs, const double* ends, double bound, bint only_count
) except -1 nogil:
    """Limit how far each integer column can leave the end that its reduced cost points at.

    `ends` is NULL for the bounds in force. Returns how many columns cannot leave it at all.
    """
    cdef const Program* program = search.program
    cdef const double* lower = search.lp.lower
    cdef const double* upper = search.lp.upper
    cdef double cost, end, steps, room = search.threshold - bound
    cdef int j, k, fixed = 0
    if not 0 < room < INF:
        return 0
    for k in range(program.integer_count):
        j = program.integers[k]
        cost = fabs(costs[j])
        if only_count:
            fixed += cost > room
        elif cost * (upper[j] - lower[j]) > room and cost > LEAST_FIXING_COST:
            end = ends[j] if ends != NULL else lower[j] if costs[j] > 0 else upper[j]
            steps = round_down(room / cost + INTEGER_TOLERANCE)
            if steps * INTEGER_TOLERANCE < 1 and fabs(end) < LARGEST_SPLIT:
                note_pruned(search, bound + cost * (steps + 1))
                domain_tighten(&search.domain, j, -INF if costs[j] > 0 else end - steps,
                               end + steps if costs[j] > 0 else INF)
    return fixed


cdef void record_tightenings(Search* search, int node) noexcept nogil:
    """Note the bounds tightened at this node, for when the search comes back below it."""
    cdef const Change* change
    cdef int j, k, first = search.path[search.path_length - 1].trail_length + (node != 0)
    for k in range(first, search.domain.length):
        search.point[search.domain.trail[k].column] = 0
    for k in range(first, search.domain.length):
        change = &search.domain.trail[k]
        j = change.column
        if search.point[j] == 0:
            search.point[j] = 1
            if search.lp.lower[j] > change.lower:
                tree_add_note(&search.tree, node, 2 * j, search.lp.lower[j])
            if search.lp.upper[j] < change.upper:
                tree_add_note(&search.tree, node, 2 * j + 1, search.lp.upper[j])


# Branching


cdef int choose_and_branch(Search* search, int node, Clock* clock) except -1 nogil:
    cdef Node* record = &search.tree.nodes[node]
    cdef Choice choice
    cdef double lp_bound = search.lp.bound
    cdef int side, length = search.domain.length
    choose_branching(search, &choice, clock)
    if search.keeps:
        # Only a bound with a piece behind it may prune a kept tree.
        choice.bounds[0] = choice.bounds[1] = -INF
    record.bound = larger(record.bound, smaller(choice.bounds[0], choice.bounds[1]))
    if record.bound >= search.threshold:
        return FINISHED
    for side in range(2):
        if choice.bounds[side] >= search.threshold:
            note_pruned(search, choice.bounds[side])
            if take_side(search, choice.column, round_down(choice.value), not side) and (
                    domain_propagate(&search.domain, length, clock)):
                return SOLVE_AGAIN if clock.status == RUNNING else clock.status
            return finish_empty(search, node)
    return branch(search, node, &choice, lp_bound)


cdef int branch(Search* search, int node, const Choice* choice, double lp_bound) except -1 nogil:
    """`lp_bound` is infinite for a branching that teaches the pseudocosts nothing."""
    cdef Node* nodes = search.tree.nodes
    cdef double split = round_down(choice.value)
    if not search.keeps:
        record_tightenings(search, node)
        lp_pack_basis(search.lp, tree_basis_slot(&search.tree, node))
    cdef int side, child = tree_branch(&search.tree, node, choice.column, split)
    nodes[node].lp_bound, nodes[node].fraction = lp_bound, choice.value - split
    for side in range(2):
        nodes[child + side].bound = larger(nodes[node].bound, choice.bounds[side])
    return BRANCHED
