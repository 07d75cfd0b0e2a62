"""Round the LP's solution."""

from libc.math cimport NAN, isnan
from libc.string cimport memcpy

from bbcore._kernel.base.common cimport OPTIMAL, ROW_TOLERANCE, clamp, nearest, padded, round_down
from bbcore._kernel.base.memory cimport reserve
from bbcore._kernel.base.program cimport Matrix, Program, program_cost, row_activity
from bbcore._kernel.lp.lp cimport lp_solve_accurately
from bbcore._kernel.tree.domain cimport domain_tighten, domain_undo
from bbcore._kernel.tree.state cimport offer


cdef int complete_solution(State* state, const double* x, Clock* clock) except -1 nogil:
    """Fix the integer columns at `x`, rounded, and solve for the rest."""
    cdef const Program* program = state.program
    cdef int j, k, length = state.domain.length
    cdef double value
    for k in range(program.integer_count):
        j = program.integers[k]
        value = clamp(nearest(x[j]), state.lp.lower[j], state.lp.upper[j])
        domain_tighten(&state.domain, j, value, value)
    if lp_solve_accurately(state.lp, clock) == OPTIMAL:
        offer(state, state.lp.x, ROW_TOLERANCE, clock)
    domain_undo(&state.domain, length)
    return 0


cdef bint try_move(Rounding* rounding, const Program* program, int j, double change) noexcept nogil:
    """Move a column of `point` if every row stays satisfied."""
    cdef const Matrix* a = &program.matrix
    cdef int i, k
    cdef double activity
    for k in range(a.column_start[j], a.column_start[j + 1]):
        i = a.column_row[k]
        if i >= program.model_rows:
            break
        if isnan(rounding.activity[i]):
            rounding.activity[i] = row_activity(a, i, rounding.point)
            rounding.visited += 5 + a.row_start[i + 1] - a.row_start[i]
        activity = rounding.activity[i] + change * a.column_value[k]
        if not (program.row_lower[i] - ROW_TOLERANCE <= activity
                <= program.row_upper[i] + ROW_TOLERANCE):
            return False
    for k in range(a.column_start[j], a.column_start[j + 1]):
        rounding.activity[a.column_row[k]] += change * a.column_value[k]
    rounding.point[j] += change
    return True


cdef int round_solution(Rounding* rounding, State* state, Clock* clock) except -1 nogil:
    """Round each candidate whichever way the rows allow, then take each step that saves cost."""
    cdef const Program* program = state.program
    cdef int i, j, k
    cdef double change
    reserve(program.heap, &rounding.point, padded(program.matrix.columns), sizeof(double))
    reserve(program.heap, &rounding.activity, program.matrix.rows, sizeof(double))
    memcpy(rounding.point, state.lp.x, padded(program.matrix.columns) * sizeof(double))
    for i in range(program.matrix.rows):
        rounding.activity[i] = NAN
    rounding.visited = 0
    clock.work += 30 + program.matrix.columns / 4.0
    for k in range(state.candidates.count):
        j = state.candidates.items[k].column
        change = round_down(rounding.point[j]) - rounding.point[j] + (program.cost[j] < 0)
        if not (try_move(rounding, program, j, change)
                or try_move(rounding, program, j, change + (1 if change < 0 else -1))):
            clock.work += rounding.visited
            return False
    for k in range(program.integer_count):
        j = program.integers[k]
        change = -1 if program.cost[j] > 0 else 1
        if program.cost[j] != 0 and (
                program.lower[j] - 0.5 < rounding.point[j] + change < program.upper[j] + 0.5):
            try_move(rounding, program, j, change)
    clock.work += rounding.visited + 4 * program.integer_count
    return program_cost(program, rounding.point) < state.incumbent.value and offer(
        state, rounding.point, ROW_TOLERANCE, clock)
