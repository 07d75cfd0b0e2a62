"""Presolve, search, and restart."""

from bbcore._kernel.base.common cimport BUDGET_SPENT, INF, OPTIMAL, RESTART, larger, smaller
from bbcore._kernel.base.program cimport entry_count
from bbcore._kernel.lp.lp cimport basis_bytes, lp_load
from bbcore._kernel.search.search cimport (
    search_bound, search_fix_at_root, search_prepare, search_run, search_start,
)
from bbcore._kernel.strategies.cut_loop cimport add_cuts
from bbcore._kernel.strategies.presolve cimport objective_step, presolve_begin, presolve_run
from bbcore._kernel.tree.state cimport target_of, update_threshold
from bbcore._kernel.tree.tree cimport tree_clear

cdef const double LIGHT_WORK_PER_ENTRY = 800
cdef const double CUT_SHARE = 5  # times the work done before the cuts


cdef int oneshot_start(
    OneShot* shot, Incumbent* incumbent, Pseudocost* pseudocosts, int dense_rows, const Goal* goal,
    Clock* clock
) except -1 nogil:
    cdef const Program* original = incumbent.program
    cdef Search* search = &shot.search
    presolve_begin(&shot.presolve, original)
    search.incumbent, search.pseudocosts, search.lp = incumbent, pseudocosts, &shot.lp
    search.origin, search.fixed = shot.presolve.origin, shot.presolve.fixed
    search.is_thorough, search.pruned_bound = False, INF
    shot.dense_rows, shot.floor = dense_rows, -INF
    begin(shot, original, original.lower, original.upper, goal, clock)
    shot.light_work = LIGHT_WORK_PER_ENTRY * (20 + entry_count(&original.matrix))
    return 0


cdef int begin(
    OneShot* shot, const Program* source, const double* lower, const double* upper,
    const Goal* goal, Clock* clock
) except -1 nogil:
    """Presolve, and start a search of what is left."""
    cdef Search* search = &shot.search
    cdef double pruned_bound = search.pruned_bound
    shot.program = &shot.programs[source == &shot.programs[0]]
    shot.is_over = not presolve_run(&shot.presolve, source, lower, upper, shot.program, clock)
    if shot.is_over:
        return 0
    search.program, search.step = shot.program, objective_step(shot.program)
    lp_load(&shot.lp, shot.program, shot.dense_rows)
    clock.work += 500 + 10 * entry_count(&shot.program.matrix)
    if search.is_thorough and shot.program.integer_count > 0:
        search.goal = goal[0]
        update_threshold(search)
        add_cuts(&shot.cutter, shot.program, &shot.lp, shot.dense_rows, search.threshold,
                 CUT_SHARE * larger(shot.light_work, search.work_done), clock)
    tree_clear(&search.tree, source.heap, basis_bytes(shot.program))
    search_prepare(search)
    search_start(search, goal, clock)
    search.pruned_bound, search.may_restart = pruned_bound, search.is_thorough
    return 0


cdef int oneshot_run(OneShot* shot, const Goal* goal, Clock* clock) except -1 nogil:
    cdef Search* search = &shot.search
    cdef Goal stage = goal[0]
    cdef int status, columns
    while not shot.is_over and shot.floor < target_of(goal, search.incumbent.value):
        stage.work_limit = (
            INF if search.is_thorough else clock.work + shot.light_work - search.work_done)
        status = search_run(search, &stage, clock)
        if status != RESTART and status != BUDGET_SPENT:
            return status
        shot.floor = oneshot_bound(shot)
        search_fix_at_root(search)
        search.is_thorough = True
        columns = shot.program.matrix.columns
        begin(shot, shot.program, shot.lp.lower, shot.lp.upper, goal, clock)
        if status == RESTART and shot.program.matrix.columns == columns:
            search.may_restart = False  # it would only repeat this one
    return OPTIMAL


cdef double oneshot_bound(const OneShot* shot) noexcept nogil:
    """A bound on every solution that is better than the incumbent."""
    cdef double bound = shot.search.pruned_bound if shot.is_over else search_bound(&shot.search)
    return larger(shot.floor, smaller(bound, shot.search.incumbent.value))
