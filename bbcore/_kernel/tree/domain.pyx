"""Tighten, propagate and undo column bounds."""

from libc.math cimport fabs
from libc.string cimport memset

from bbcore._kernel.base.common cimport (
    DERIVED_BOUND_ERROR, FAR_LIMIT, INF, INTEGER_TOLERANCE, NARROWEST_RANGE, ROUNDING_NOISE,
    ROW_TOLERANCE, UNIT_ERROR, larger, nearest, round_down, smaller,
)
from bbcore._kernel.base.memory cimport reserve
from bbcore._kernel.base.program cimport Matrix
from bbcore._kernel.base.witness cimport blame
from bbcore._kernel.lp.lp cimport lp_set_bounds

cdef const double WORTHWHILE = 0.05  # the share of its range that a continuous column must lose


cdef int domain_start(Domain* domain, const Program* program, Lp* lp) except -1 nogil:
    """Work on the LP's bounds, or without one on the program's own."""
    reserve(program.heap, &domain.waiting, program.model_rows, sizeof(int))
    reserve(program.heap, &domain.is_waiting, program.model_rows, 1)
    memset(domain.is_waiting, 0, program.model_rows)
    domain.program, domain.lp = program, lp
    domain.lower = program.lower if lp == NULL else lp.lower
    domain.upper = program.upper if lp == NULL else lp.upper
    domain.length = domain.first_waiting = domain.waiting_count = 0
    return 0


cdef inline void set_bounds(Domain* domain, int j, double lower, double upper) noexcept nogil:
    if domain.lp == NULL:
        domain.lower[j], domain.upper[j] = lower, upper
    else:
        lp_set_bounds(domain.lp, j, lower, upper)


cdef int domain_tighten(Domain* domain, int j, double lower, double upper) except -1 nogil:
    """Intersect a column's range with another. Returns 0, changing nothing, if that is empty."""
    lower, upper = larger(lower, domain.lower[j]), smaller(upper, domain.upper[j])
    if lower > upper:
        return 0
    if lower == domain.lower[j] and upper == domain.upper[j]:
        return 1
    reserve(domain.program.heap, &domain.trail, domain.length + 1, sizeof(Change))
    cdef Change* change = &domain.trail[domain.length]
    change.column, change.lower, change.upper = j, domain.lower[j], domain.upper[j]
    domain.length += 1
    set_bounds(domain, j, lower, upper)
    return 1


cdef void domain_undo(Domain* domain, int length) noexcept nogil:
    cdef const Change* change
    while domain.length > length:
        domain.length -= 1
        change = &domain.trail[domain.length]
        set_bounds(domain, change.column, change.lower, change.upper)


cdef inline double usable_lower(double lower) noexcept nogil:
    return lower if lower >= -FAR_LIMIT else -INF


cdef inline double usable_upper(double upper) noexcept nogil:
    return upper if upper <= FAR_LIMIT else INF


cdef void domain_activity(Domain* domain, int row, Activity* out) noexcept nogil:
    """A known activity is up to date only once the trail has been propagated."""
    if domain.known == NULL:
        sum_activity(domain, row, out)
        return
    if not domain.is_known[row]:
        sum_activity(domain, row, &domain.known[row])
        domain.is_known[row] = True
    out[0] = domain.known[row]


cdef void sum_activity(const Domain* domain, int row, Activity* out) noexcept nogil:
    cdef const Matrix* a = &domain.program.matrix
    cdef const double* lower = domain.lower
    cdef const double* upper = domain.upper
    cdef double one, other, low, high, least = 0, most = 0, widest = 0, size = 0
    cdef int k
    out.least_infinite = out.most_infinite = out.least_entry = out.most_entry = 0
    for k in range(a.row_start[row], a.row_start[row + 1]):
        low, high = lower[a.row_column[k]], upper[a.row_column[k]]
        if low >= -FAR_LIMIT and high <= FAR_LIMIT:
            one, other = a.row_value[k] * low, a.row_value[k] * high
            low, high = smaller(one, other), larger(one, other)
            widest = larger(widest, high - low)
        else:
            one, other = a.row_value[k] * usable_lower(low), a.row_value[k] * usable_upper(high)
            low, high, widest = smaller(one, other), larger(one, other), INF
            if low == -INF:
                out.least_infinite, out.least_entry, low = out.least_infinite + 1, k, 0
            if high == INF:
                out.most_infinite, out.most_entry, high = out.most_infinite + 1, k, 0
        least += low
        most += high
        size += fabs(low) + fabs(high)
    out.least, out.most, out.widest, out.size = least, most, widest, size


cdef inline void wake_row(Domain* domain, int row) noexcept nogil:
    cdef int slot = domain.first_waiting + domain.waiting_count, rows = domain.program.model_rows
    if row < rows and not domain.is_waiting[row]:
        domain.waiting[slot if slot < rows else slot - rows] = row
        domain.waiting_count += 1
        domain.is_waiting[row] = True


cdef inline void wake_rows(Domain* domain, const Change* change) noexcept nogil:
    """Queue the rows whose finite side a change has come nearer to."""
    cdef const Program* program = domain.program
    cdef const Matrix* a = &program.matrix
    cdef int k, row, j = change.column
    cdef bint rose = domain.lower[j] > change.lower, fell = domain.upper[j] < change.upper
    for k in range(a.column_start[j], a.column_start[j + 1]):
        row = a.column_row[k]
        if domain.known != NULL:
            domain.is_known[row] = False
        if (rose if a.column_value[k] > 0 else fell) and program.row_upper[row] < INF:
            wake_row(domain, row)
        elif (fell if a.column_value[k] > 0 else rose) and program.row_lower[row] > -INF:
            wake_row(domain, row)


cdef int domain_propagate(Domain* domain, int since, Clock* clock) except -1 nogil:
    """Follow up the changes from `since` on in the trail. Returns 0 if a row cannot hold."""
    cdef bint had_witness = domain_holds_witness(domain)
    cdef int feasible = propagate_rows(domain, since, clock)
    if had_witness and not (feasible and domain_holds_witness(domain)):
        blame(domain.program, "propagation")
    return feasible


cdef int propagate_rows(Domain* domain, int since, Clock* clock) except -1 nogil:
    cdef const Program* program = domain.program
    cdef int row, feasible = 1, rows = program.model_rows
    cdef long visits_left = 50 + 8 * <long>rows  # unbounded columns can push each other for ever
    if since == ALL_ROWS:
        since = domain.length
        for row in range(rows):
            wake_row(domain, row)
    while True:
        while since < domain.length:
            wake_rows(domain, &domain.trail[since])
            since += 1
            clock.work += 10
        if domain.waiting_count == 0:
            return feasible
        row = domain.waiting[domain.first_waiting]
        domain.first_waiting = 0 if domain.first_waiting == rows - 1 else domain.first_waiting + 1
        domain.waiting_count -= 1
        domain.is_waiting[row] = False
        visits_left -= 1
        if feasible and visits_left >= 0:
            feasible = propagate_row(domain, row)
            clock.work += 15 + 3 * (
                program.matrix.row_start[row + 1] - program.matrix.row_start[row])


cdef int propagate_row(Domain* domain, int row) except -1 nogil:
    cdef Activity activity
    cdef int length = domain.length
    domain_activity(domain, row, &activity)
    cdef double slack = domain.program.row_upper[row] - activity.least
    if slack < activity.widest and activity.least_infinite <= 1:
        if not propagate_side(domain, row, 1, slack, &activity):
            return 0
        if domain.program.row_lower[row] == -INF:
            return 1
        if domain.length > length:
            sum_activity(domain, row, &activity)
    slack = activity.most - domain.program.row_lower[row]
    if slack < activity.widest and activity.most_infinite <= 1:
        return propagate_side(domain, row, -1, slack, &activity)
    return 1


cdef int propagate_side(
    Domain* domain, int row, double sign, double slack, const Activity* activity
) except -1 nogil:
    """Use `sign * row <= side`, which has `slack` with each finite term at its least."""
    cdef const Matrix* a = &domain.program.matrix
    cdef double size = activity.size, error = ROUNDING_NOISE * (size + fabs(slack))
    cdef double coefficient, near, far, limit
    cdef int infinite = activity.least_infinite if sign > 0 else activity.most_infinite
    cdef int j, k, start = a.row_start[row], end = a.row_start[row + 1]
    if infinite == 0:
        if slack < -ROW_TOLERANCE - error:
            return 0
        slack = larger(slack, 0)
    else:  # the others bound the infinite term alone
        start = activity.least_entry if sign > 0 else activity.most_entry
        end = start + 1
    for k in range(start, end):
        j, coefficient = a.row_column[k], sign * a.row_value[k]
        if fabs(coefficient) * (domain.upper[j] - domain.lower[j]) <= slack:
            continue
        # Mirror the column if need be, so that the row limits it from above.
        near = usable_lower(domain.lower[j] if coefficient > 0 else -domain.upper[j])
        far = usable_upper(domain.upper[j] if coefficient > 0 else -domain.lower[j])
        limit = near if infinite == 0 else 0
        if domain.program.is_integer[j]:
            limit = round_down(limit + (slack + error) / fabs(coefficient) + INTEGER_TOLERANCE)
        elif domain.lp != NULL:
            continue
        else:
            limit = continuous_limit(limit + slack / fabs(coefficient), near, far,
                                     (size + fabs(slack)) / fabs(coefficient))
        if limit < far and fabs(limit) < FAR_LIMIT:
            if coefficient > 0:
                domain_tighten(domain, j, -INF, limit)
            else:
                domain_tighten(domain, j, -limit, INF)
    return 1


cdef inline double continuous_limit(
    double limit, double near, double far, double size
) noexcept nogil:
    """A limit made from terms of this size, safe against rounding; inf if it is of no use."""
    if ROUNDING_NOISE * size > DERIVED_BOUND_ERROR or 0 < limit - near < NARROWEST_RANGE or (
            far - limit < WORTHWHILE * (far - near) < INF):
        return INF
    if limit == nearest(limit):
        return limit
    # A large entry in another row would magnify the rounding of this limit, or of `near`.
    return INF if limit == near else limit + UNIT_ERROR * size
