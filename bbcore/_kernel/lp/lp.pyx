"""Run an LP engine, and prove its answers."""

from libc.math cimport fabs
from libc.stdint cimport uint32_t
from libc.string cimport memcpy, memset

from bbcore._kernel.base.clock cimport must_stop
from bbcore._kernel.base.common cimport (
    BUDGET_SPENT, CUTOFF, DUAL_TOLERANCE, INF, INFEASIBLE, NUMERICAL_ERROR, OBJECTIVE_NOISE,
    OPTIMAL, PRIMAL_TOLERANCE, PROMISED_TOLERANCE, ROUNDING_NOISE, ROW_TOLERANCE, RUNNING,
    UNBOUNDED, UNIT_ERROR, clamp, larger,
)
from bbcore._kernel.base.memory cimport reserve
from bbcore._kernel.base.program cimport (
    entry_count, matrix_add_rows, program_cost, program_rows_hold,
)
from bbcore._kernel.base.vectors cimport loops
from bbcore._kernel.lp.clp cimport (
    DUAL_METHOD, PRIMAL_METHOD, clp_close, clp_find_ray, clp_get_basis, clp_get_ray,
    clp_get_solution, clp_improves_for_ever, clp_open, clp_run, clp_set_basis, clp_set_data,
)
from bbcore._kernel.lp.simplex cimport simplex_load, simplex_run
from bbcore._kernel.lp.tableau cimport (
    BASIC, Tableau, tableau_read_costs, tableau_read_sides, tableau_reinvert, tableau_restore,
    tableau_save, tableau_set_basis, tableau_set_bounds,
)

# A reduced cost that points at an infinite bound counts as zero up to this fraction of the
# largest scaled dual. It is the one step of a proof that rests on a tolerance.
cdef const double ESCAPE_TOLERANCE = 1e-11
# Against a bound up to this size even the least reduced cost counts.
cdef const double NEAR = 1e5

cdef enum:  # the dense engine's tries
    USUAL
    WITH_TIGHT_BOUNDS  # only where a solution missed a row
    FROM_FRESH_INVERSE
    WITH_SMALL_PIVOTS
    WITH_LOOSE_BOUNDS


cdef int lp_load(Lp* lp, const Program* program, int dense_rows) except -1 nogil:
    """Take on a finished program. The dense engine gets those of up to `dense_rows` rows."""
    cdef int columns = padded(program.matrix.columns), rows = padded(program.matrix.rows)
    clp_close(&lp.clp)
    reserve(program.heap, &lp.lower, columns, sizeof(double))
    reserve(program.heap, &lp.upper, columns, sizeof(double))
    reserve(program.heap, &lp.x, columns, sizeof(double))
    reserve(program.heap, &lp.reduced_cost, columns, sizeof(double))
    reserve(program.heap, &lp.duals, rows, sizeof(double))
    reserve(program.heap, &lp.listed, rows + 8, sizeof(int))
    reserve(program.heap, &lp.states, columns + rows, 1)
    reserve(program.heap, &lp.changed, columns + 1, sizeof(int))
    reserve(program.heap, &lp.is_changed, columns, 1)
    memset(lp.is_changed, 0, columns)
    lp.changed_count = 0
    memcpy(lp.lower, program.lower, columns * sizeof(double))
    memcpy(lp.upper, program.upper, columns * sizeof(double))
    memset(lp.x, 0, columns * sizeof(double))
    memset(lp.duals, 0, rows * sizeof(double))
    lp.program = program
    logical_states(lp)
    # Clp takes a separate path for a matrix with no entries, on which it gives no duals.
    lp.is_dense = program.model_rows <= dense_rows or (
        entry_count(&program.matrix) == 0 and program.matrix.rows <= 2000)
    if lp.is_dense:
        simplex_load(&lp.simplex, program)
    return 0


cdef void lp_close(Lp* lp) noexcept nogil:
    clp_close(&lp.clp)


cdef void lp_read_costs(Lp* lp) noexcept nogil:
    if lp.is_dense:
        tableau_read_costs(&lp.simplex.tableau)


cdef void lp_read_sides(Lp* lp) noexcept nogil:
    if lp.is_dense:
        tableau_read_sides(&lp.simplex.tableau)


cdef void lp_read_bounds(Lp* lp) noexcept nogil:
    """Go back to the program's own bounds."""
    cdef const Program* program = lp.program
    cdef int j
    for j in range(program.matrix.columns):
        if lp.lower[j] != program.lower[j] or lp.upper[j] != program.upper[j]:
            lp_set_bounds(lp, j, program.lower[j], program.upper[j])


cdef void pass_on_bounds(Lp* lp) noexcept nogil:
    cdef int j, k
    for k in range(lp.changed_count):
        j = lp.changed[k]
        lp.is_changed[j] = False
        tableau_set_bounds(&lp.simplex.tableau, j, lp.lower[j], lp.upper[j])
        if lp.lower[j] == -INF:
            lp.simplex.free_count = -1
    lp.changed_count = 0


# Proofs


cdef void prove_bound(Lp* lp, bint is_ray, Clock* clock) noexcept nogil:
    """Set `bound` to the minimum of the Lagrangian for `duals`, over the bounds."""
    cdef const Program* program = lp.program
    cdef int i, count = 0, columns = padded(program.matrix.columns)
    cdef double y, side, size, escape, largest = 0, total = 0, row_size = 0
    for i in range(program.matrix.rows):
        y = lp.duals[i]
        side = program.row_lower[i] if y > 0 else program.row_upper[i]
        if y == 0 or not fabs(side) < INF:
            lp.duals[i] = 0
            continue
        total += y * side
        row_size += fabs(y * side)
        largest = larger(largest, fabs(y) / program.row_scale[i])
        lp.listed[count] = i
        count += 1
    memset(lp.reduced_cost, 0, columns * sizeof(double))
    clock.work += 60 + columns + 3 * program.matrix.rows + matrix_add_rows(
        &program.matrix, lp.listed, count, lp.duals, lp.reduced_cost)
    cdef double* reduced_cost = lp.reduced_cost
    cdef const double* cost = program.cost
    cdef double weight = not is_ray
    for i in range(columns):
        reduced_cost[i] = weight * cost[i] - reduced_cost[i]
    lp.column_part = loops.box_minimum(
        lp.reduced_cost, lp.lower, lp.upper, program.column_scale, ROUNDING_NOISE * largest,
        NEAR, columns, &size, &escape)
    total += lp.column_part
    lp.bound_size = size + row_size
    # Duals far larger than the bound they give leave much of it to rounding.
    cdef double error = UNIT_ERROR * (lp.bound_size + 4 * largest)
    if not is_ray and error > 0.1 * (PRIMAL_TOLERANCE + OBJECTIVE_NOISE * fabs(total)):
        total -= error
        lp.column_part -= error
    if escape <= ESCAPE_TOLERANCE * largest + weight * 2 * DUAL_TOLERANCE and fabs(total) < INF:
        lp.bound = total + weight * program.offset
    else:
        lp.bound = -INF


cdef bint prove_infeasible(Lp* lp, Clock* clock) noexcept nogil:
    """Whether `duals`, which this scales to a largest entry of 1, is a violated ray."""
    cdef const Program* program = lp.program
    cdef double largest = 0, largest_scaled = 0
    cdef int i
    for i in range(program.matrix.rows):
        largest = larger(largest, fabs(lp.duals[i]))
        largest_scaled = larger(largest_scaled, fabs(lp.duals[i]) / program.row_scale[i])
    if not 0 < largest < INF:
        return False
    for i in range(program.matrix.rows):
        if fabs(lp.duals[i]) <= ROUNDING_NOISE * largest_scaled * program.row_scale[i]:
            lp.duals[i] = 0
        lp.duals[i] /= largest
    prove_bound(lp, True, clock)
    return lp.bound > 4 * ROUNDING_NOISE * lp.bound_size + 1e-3 * PRIMAL_TOLERANCE


cdef bint bound_meets_solution(Lp* lp, double looseness) noexcept nogil:
    return fabs(program_cost(lp.program, lp.x) - lp.bound) <= looseness * (
        10 * PRIMAL_TOLERANCE + 0.05 * OBJECTIVE_NOISE * lp.bound_size)


# Solving


cdef int lp_solve(Lp* lp, double cutoff, long pivots, Clock* clock) except -1 nogil:
    """Solve from the basis in hand, perhaps only until the bound reaches `cutoff`.

    `bound` is set after OPTIMAL, CUTOFF and BUDGET_SPENT, which needs a limit on `pivots`.
    """
    clock.lp_solves += 1
    if not lp.is_dense:
        return clock.status if must_stop(clock) else solve_with_clp(lp, pivots, clock)
    return solve_densely(lp, USUAL, cutoff, pivots, clock)


cdef int lp_solve_accurately(Lp* lp, Clock* clock) except -1 nogil:
    """Solve to the end, and check the solution against the rows as well."""
    cdef int status = lp_solve(lp, INF, NO_PIVOT_LIMIT, clock)
    clock.work += entry_count(&lp.program.matrix)
    if status != OPTIMAL or not lp.is_dense or solution_holds(lp, ROW_TOLERANCE):
        return status
    status = solve_densely(lp, WITH_TIGHT_BOUNDS, INF, NO_PIVOT_LIMIT, clock)
    if status == OPTIMAL and not solution_holds(lp, PROMISED_TOLERANCE):
        return hand_to_clp(lp, clock)
    return status


cdef void lp_refresh(Lp* lp, Clock* clock) noexcept nogil:
    """Rid the basis in hand of the rounding that has built up."""
    if lp.is_dense:
        tableau_reinvert(&lp.simplex.tableau, clock)


cdef bint solution_holds(Lp* lp, double slack) noexcept nogil:
    """Whether `x`, which this moves inside its bounds, meets the rows."""
    cdef int j
    for j in range(lp.program.matrix.columns):
        lp.x[j] = clamp(lp.x[j], lp.lower[j], lp.upper[j])
    return program_rows_hold(lp.program, lp.x, slack)


cdef double lp_intercept(const Lp* lp, const double* below, const double* above) noexcept nogil:
    """The part of `bound` that stays when rows, lying in rhs + [below, above], are moved."""
    cdef double total = lp.column_part
    cdef int i
    for i in range(lp.program.matrix.rows):
        if lp.duals[i] != 0:
            total += lp.duals[i] * (below[i] if lp.duals[i] > 0 else above[i])
    return total


cdef inline long patience(const Lp* lp) noexcept nogil:
    return 2000 + 30 * <long>(lp.program.matrix.rows + lp.program.matrix.columns)


cdef int solve_densely(Lp* lp, int first, double cutoff, long pivots, Clock* clock) except -1 nogil:
    cdef Simplex* simplex = &lp.simplex
    cdef Tableau* tableau = &simplex.tableau
    cdef int attempt, status
    pass_on_bounds(lp)
    for attempt in range(first, WITH_LOOSE_BOUNDS + 1):
        if attempt == WITH_TIGHT_BOUNDS and first != attempt:
            continue
        if attempt != USUAL:
            tableau_reinvert(tableau, clock)
            cutoff = INF
        simplex.least_pivot = 1e-12 if attempt == WITH_SMALL_PIVOTS else 1e-9
        tableau.leniency = (
            100 if attempt == WITH_LOOSE_BOUNDS else 1e-4 if attempt == WITH_TIGHT_BOUNDS else 1)
        status = simplex_run(simplex, cutoff + 1e-12 * fabs(cutoff) - lp.program.offset,
                             patience(lp) if pivots == NO_PIVOT_LIMIT else pivots, clock)
        if tableau.leniency != 1:
            tableau.leniency = 1
            tableau.fresh.duals_stale = True
        if status == INFEASIBLE:
            read_ray(lp)
            if prove_infeasible(lp, clock):
                return status
        elif status == OPTIMAL:
            read_duals(lp, clock)
            read_solution(lp)
            if bound_meets_solution(lp, 1 if attempt == USUAL else 50):
                return status
        elif status == CUTOFF:
            read_duals(lp, clock)
            if lp.bound >= cutoff:
                return status
        elif status == BUDGET_SPENT and pivots != NO_PIVOT_LIMIT:
            read_duals(lp, clock)
            return status
        elif status == UNBOUNDED and attempt >= WITH_SMALL_PIVOTS:
            return status
        elif status == clock.status:
            return status
    return hand_to_clp(lp, clock)


cdef inline void read_duals(Lp* lp, Clock* clock) noexcept nogil:
    cdef const Tableau* t = &lp.simplex.tableau
    cdef int i
    for i in range(t.rows):
        lp.duals[i] = t.reduced_cost[t.first_logical + i] * lp.program.row_scale[i]
    for i in range(t.rows):
        if t.basic[i] >= t.first_logical:
            lp.duals[t.basic[i] - t.first_logical] = 0
    prove_bound(lp, False, clock)


cdef inline void read_ray(Lp* lp) noexcept nogil:
    cdef const Tableau* t = &lp.simplex.tableau
    cdef const double* row = t.inverse + <size_t>lp.simplex.ray_row * t.width
    cdef int i
    for i in range(t.rows):
        lp.duals[i] = lp.simplex.ray_sign * row[i] * lp.program.row_scale[i]


cdef inline void read_solution(Lp* lp) noexcept nogil:
    cdef const Tableau* t = &lp.simplex.tableau
    cdef double* x = lp.x
    cdef const double* value = t.value
    cdef const double* unscale = t.unscale
    cdef int i, j
    for j in range(t.first_logical):
        x[j] = value[j] * unscale[j]
    for i in range(t.rows):
        j = t.basic[i]
        if j < t.first_logical:
            x[j] = t.basic_value[i] * unscale[j]


cdef int hand_to_clp(Lp* lp, Clock* clock) except -1 nogil:
    if entry_count(&lp.program.matrix) == 0:
        return NUMERICAL_ERROR
    memcpy(lp.states, lp.simplex.tableau.state, state_count(lp.program))
    cdef int status = solve_with_clp(lp, NO_PIVOT_LIMIT, clock)
    tableau_set_basis(&lp.simplex.tableau, lp.states, clock)
    return status


cdef int solve_with_clp(Lp* lp, long pivots, Clock* clock) except -1 nogil:
    cdef int attempt, status
    for attempt in range(4):
        # Dual, then primal from where that ended; then both again from nothing.
        if attempt == 2:
            if clp_find_ray(lp.program, lp.lower, lp.upper, lp.duals, clock) and (
                    prove_infeasible(lp, clock)):
                return INFEASIBLE
            if clp_improves_for_ever(lp.program, lp.lower, lp.upper, clock):
                return UNBOUNDED
            clp_close(&lp.clp)
            logical_states(lp)
        if lp.clp.model == NULL:
            clp_open(&lp.clp, lp.program)
        clp_set_data(&lp.clp, lp.lower, lp.upper)
        clp_set_basis(&lp.clp, lp.states)
        status = clp_run(&lp.clp, DUAL_METHOD if attempt % 3 == 0 else PRIMAL_METHOD,
                         patience(lp) if pivots == NO_PIVOT_LIMIT else pivots, clock)
        clp_get_basis(&lp.clp, lp.states)
        if status == INFEASIBLE and clp_ray_holds(lp, clock):
            return status
        if status == OPTIMAL or (status == BUDGET_SPENT and pivots != NO_PIVOT_LIMIT):
            clp_get_solution(&lp.clp, lp.x, lp.duals)
            prove_bound(lp, False, clock)
            if status == BUDGET_SPENT or clp_solution_holds(lp, attempt):
                return status
        if clock.status != RUNNING:
            return clock.status
    return NUMERICAL_ERROR


cdef bint clp_ray_holds(Lp* lp, Clock* clock) noexcept nogil:
    cdef int i, side
    for side in range(2):
        if not clp_get_ray(&lp.clp, lp.duals):
            return False
        for i in range(lp.program.matrix.rows * (1 - side)):
            lp.duals[i] = -lp.duals[i]
        if prove_infeasible(lp, clock):
            return True
    return False


cdef bint clp_solution_holds(Lp* lp, int attempt) noexcept nogil:
    if attempt == 0:
        return solution_holds(lp, ROW_TOLERANCE) and bound_meets_solution(lp, 5)
    return solution_holds(lp, PROMISED_TOLERANCE) and bound_meets_solution(lp, 50)


# Bases


cdef void logical_states(Lp* lp) noexcept nogil:
    memset(lp.states, 0, state_count(lp.program))
    memset(lp.states + padded(lp.program.matrix.columns), BASIC, lp.program.matrix.rows)


cdef unsigned char* lp_states(Lp* lp) noexcept nogil:
    return lp.simplex.tableau.state if lp.is_dense else lp.states


cdef void lp_set_states(Lp* lp, const unsigned char* states, Clock* clock) noexcept nogil:
    if lp.is_dense:
        tableau_set_basis(&lp.simplex.tableau, states, clock)
    elif states != lp.states:
        memcpy(lp.states, states, state_count(lp.program))


cdef void lp_forget_basis(Lp* lp, Clock* clock) noexcept nogil:
    logical_states(lp)
    lp_set_states(lp, lp.states, clock)


cdef void lp_pack_basis(Lp* lp, unsigned char* basis) noexcept nogil:
    cdef const unsigned char* states = lp_states(lp)
    cdef int k
    for k in range(basis_bytes(lp.program)):
        basis[k] = (
            states[4 * k] | states[4 * k + 1] << 2 | states[4 * k + 2] << 4
            | states[4 * k + 3] << 6)


cdef void lp_unpack_basis(Lp* lp, const unsigned char* basis, Clock* clock) noexcept nogil:
    """Any bytes will do; all zeros stand for no basis, and keep the one in hand."""
    cdef unsigned char* states = lp.states
    cdef uint32_t any_bit = 0
    cdef int k, count = basis_bytes(lp.program)
    for k in range(count):
        any_bit |= basis[k]
    if any_bit == 0:
        return
    for k in range(count):
        states[4 * k] = basis[k] & 3
        states[4 * k + 1] = basis[k] >> 2 & 3
        states[4 * k + 2] = basis[k] >> 4 & 3
        states[4 * k + 3] = basis[k] >> 6
    lp_set_states(lp, states, clock)


cdef int lp_save(Lp* lp, Clock* clock) except -1 nogil:
    """Remember the basis, for `lp_restore` once the bounds are as they are now."""
    if lp.is_dense:
        pass_on_bounds(lp)
        return tableau_save(&lp.simplex.tableau, clock)
    reserve(lp.program.heap, &lp.saved_states, state_count(lp.program), 1)
    memcpy(lp.saved_states, lp.states, state_count(lp.program))
    return 0


cdef void lp_restore(Lp* lp, Clock* clock) noexcept nogil:
    if lp.is_dense:
        tableau_restore(&lp.simplex.tableau, clock)
    else:
        memcpy(lp.states, lp.saved_states, state_count(lp.program))


cdef bint lp_tableau_row(Lp* lp, int column, double* multipliers) noexcept nogil:
    """The combination of rows in which a basic column has 1 and the other basic ones 0."""
    cdef const Tableau* t = &lp.simplex.tableau
    cdef int i
    if not lp.is_dense or t.state[column] != BASIC:
        return False
    for i in range(t.rows):
        multipliers[i] = (
            t.inverse[<size_t>t.position[column] * t.width + i] * lp.program.row_scale[i]
            * t.unscale[column])
    return True
