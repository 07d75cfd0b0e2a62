"""Check, round and dive for solutions."""

from libc.math cimport fabs
from libc.string cimport memcpy

from bbcore._kernel.base.common cimport (
    INF, LEAST_GAIN, OPTIMAL, ROUNDING_NOISE, ROW_TOLERANCE, RUNNING, clamp, nearest, padded,
    round_down,
)
from bbcore._kernel.base.program cimport (
    Matrix, Program, entry_count, program_cost, program_rows_hold, row_activity,
)
from bbcore._kernel.lp.lp cimport NO_PIVOT_LIMIT, lp_solve, lp_solve_accurately
from bbcore._kernel.strategies.branching cimport expected_gain, list_candidates
from bbcore._kernel.tree.domain cimport domain_propagate, domain_tighten, domain_undo
from bbcore._kernel.tree.state cimport Candidate, Incumbent, original_column, update_threshold

cdef enum:  # what a dive fixes next
    NEAREST_WHOLE
    CHEAPEST_PER_ROW
    NEAREST_INCUMBENT
    CLEAREST_PSEUDOCOST
    DIVE_RULES


cdef bint offer(Search* search, const double* x, double slack, Clock* clock) noexcept nogil:
    """Round `x`, and make it the incumbent if it is better and meets the rows within `slack`."""
    cdef Incumbent* incumbent = search.incumbent
    cdef const Program* original = incumbent.program
    cdef double* trial = incumbent.trial
    cdef double value
    cdef int j, k
    if search.origin != NULL:
        memcpy(trial, search.fixed, original.matrix.columns * sizeof(double))
    for k in range(search.program.matrix.columns):
        j = original_column(search, k)
        value = nearest(x[k])
        if not search.program.is_integer[k] and (
                fabs(value - x[k]) > ROUNDING_NOISE * search.program.column_scale[k]):
            value = x[k]
        trial[j] = clamp(value, original.lower[j], original.upper[j]) + 0.0
    value = program_cost(original, trial)
    clock.work += 30 + 3 * original.matrix.columns + entry_count(&original.matrix)
    if not (value < incumbent.value and program_rows_hold(original, trial, slack)):
        return False
    incumbent.x, incumbent.trial, incumbent.value = trial, incumbent.x, value
    incumbent.improvements += 1
    update_threshold(search)
    return True


cdef int complete(Search* search, Clock* clock) except -1 nogil:
    """Fix the LP solution's integer columns, rounded, and solve for the rest."""
    cdef const Program* program = search.program
    cdef int j, k, length = search.domain.length
    cdef double value
    for k in range(program.integer_count):
        j = program.integers[k]
        value = clamp(nearest(search.lp.x[j]), search.lp.lower[j], search.lp.upper[j])
        domain_tighten(&search.domain, j, value, value)
    if lp_solve_accurately(search.lp, clock) == OPTIMAL:
        offer(search, search.lp.x, ROW_TOLERANCE, clock)
    domain_undo(&search.domain, length)
    return 0


cdef bint try_move(Search* search, int j, double change) noexcept nogil:
    """Move a column of `point` if every row stays satisfied."""
    cdef const Program* program = search.program
    cdef const Matrix* a = &program.matrix
    cdef int i, k
    cdef double activity
    for k in range(a.column_start[j], a.column_start[j + 1]):
        i = a.column_row[k]
        activity = search.activity[i] + change * a.column_value[k]
        if i < program.model_rows and not (
                program.row_lower[i] - ROW_TOLERANCE <= activity
                <= program.row_upper[i] + ROW_TOLERANCE):
            return False
    for k in range(a.column_start[j], a.column_start[j + 1]):
        search.activity[a.column_row[k]] += change * a.column_value[k]
    search.point[j] += change
    return True


cdef bint round_solution(Search* search, Clock* clock) noexcept nogil:
    """Round each candidate whichever way the rows allow, then take each step that saves cost."""
    cdef const Program* program = search.program
    cdef int i, j, k
    cdef double change
    memcpy(search.point, search.lp.x, padded(program.matrix.columns) * sizeof(double))
    for i in range(program.matrix.rows):
        search.activity[i] = row_activity(&program.matrix, i, search.point)
    clock.work += 30 + 2 * entry_count(&program.matrix)
    for k in range(search.candidate_count):
        j = search.candidates[k].column
        change = round_down(search.point[j]) - search.point[j] + (program.cost[j] < 0)
        if not (try_move(search, j, change)
                or try_move(search, j, change + (1 if change < 0 else -1))):
            return False
    for k in range(program.integer_count):
        j = program.integers[k]
        change = -1 if program.cost[j] > 0 else 1
        if program.cost[j] != 0 and (
                program.lower[j] - 0.5 < search.point[j] + change < program.upper[j] + 0.5):
            try_move(search, j, change)
    return program_cost(program, search.point) < search.incumbent.value and offer(
        search, search.point, ROW_TOLERANCE, clock)


cdef double dive_penalty(
    const Search* search, const Candidate* candidate, int rule, bint* up
) noexcept nogil:
    """Which way a rule rounds a candidate, and how little it likes doing so."""
    cdef const Matrix* a = &search.program.matrix
    cdef int j = candidate.column
    cdef double fraction = candidate.value - round_down(candidate.value), down_cost, up_cost
    if rule == CHEAPEST_PER_ROW:
        up[0] = search.program.cost[j] >= 0
        return (1 - fraction if up[0] else fraction) * (
            fabs(search.program.cost[j]) + LEAST_GAIN
        ) / (a.column_start[j + 1] - a.column_start[j] + 1)
    if rule == CLEAREST_PSEUDOCOST:
        down_cost = fraction * (LEAST_GAIN + expected_gain(search, j, 0))
        up_cost = (1 - fraction) * (LEAST_GAIN + expected_gain(search, j, 1))
        up[0] = up_cost < down_cost
        return up_cost / down_cost if up[0] else down_cost / up_cost
    if rule == NEAREST_INCUMBENT and search.incumbent.value < INF:
        up[0] = search.incumbent.x[original_column(search, j)] > candidate.value
    else:
        up[0] = fraction > 0.5
    return 1 - fraction if up[0] else fraction


cdef int try_fixing(Search* search, int j, double value, bint up, Clock* clock) except -1 nogil:
    """Round one column. Returns whether the LP still promises a better solution; else undoes it."""
    cdef int length = search.domain.length
    cdef double split = round_down(value)
    if domain_tighten(&search.domain, j, split + 1 if up else -INF, INF if up else split) and (
            domain_propagate(&search.domain, length, clock)
            and lp_solve(search.lp, search.threshold, NO_PIVOT_LIMIT, clock) == OPTIMAL
            and search.lp.bound < search.threshold):
        return 1
    domain_undo(&search.domain, length)
    return 0


cdef int dive(Search* search, Clock* clock) except -1 nogil:
    """Round and re-solve, a column at a time, from the LP's solution. Rules take turns."""
    cdef Candidate best
    cdef int k, _, length = search.domain.length, rule = search.dives % DIVE_RULES
    cdef double penalty, least, work = clock.work
    cdef bint up = False, best_up = False
    search.dives += 1
    for _ in range(20 + 2 * search.program.integer_count):
        if list_candidates(search) == 0:
            offer(search, search.lp.x, ROW_TOLERANCE, clock)
            break
        best, least = search.candidates[0], INF
        for k in range(search.candidate_count):
            penalty = dive_penalty(search, &search.candidates[k], rule, &up)
            if penalty < least:
                best, best_up, least = search.candidates[k], up, penalty
        if clock.status != RUNNING or not (
                try_fixing(search, best.column, best.value, best_up, clock)
                or try_fixing(search, best.column, best.value, not best_up, clock)):
            break
    domain_undo(&search.domain, length)
    search.dive_work += clock.work - work
    return 0
