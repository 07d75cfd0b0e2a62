"""Factorise a basis, starting with its singletons."""

from libc.math cimport fabs
from libc.string cimport memset

from bbcore._kernel.base.common cimport NONE, LEAST_PIVOT, padded
from bbcore._kernel.lp.sparse.factor cimport factor_finish, factor_start
from bbcore._kernel.base.memory cimport Heap, reserve
from bbcore._kernel.lp.sparse.nucleus cimport nucleus_factorise
from bbcore._kernel.lp.tableau cimport BASIC
from bbcore._kernel.lp.sparse.triangle cimport Triangle, triangle_reserve


cdef int factorise(
    Elimination* e, Factor* factor, const Matrix* matrix, const unsigned char* states, int* basic,
    Clock* clock
) except -1 nogil:
    """Factorise as many of the BASIC variables as are independent, and logicals for the rest.

    `basic` gets the variable of each row. The factor must have been given its heap.
    """
    cdef int i
    start(e, factor, matrix, basic)
    take_logicals(e, states + padded(matrix.columns))
    cdef int logicals = e.done, entries = list_columns(e, states)
    triangle_reserve(&factor.lower, factor.heap, entries)
    triangle_reserve(&factor.upper, factor.heap, entries)
    reserve(factor.heap, &e.pattern, entries + 1, sizeof(int))
    list_rows(e)
    take_column_singletons(e)
    if e.done < matrix.rows:
        take_row_singletons(e)
    if e.done < matrix.rows:
        keep_columns_left(e)
        e.done = nucleus_factorise(
            &e.nucleus, factor, matrix, e.columns, e.column_count, basic, e.done, clock)
    for i in range(matrix.rows if e.done < matrix.rows else 0):
        if basic[i] == NONE:
            note_pivot(e, i, padded(matrix.columns) + i, 1)
    factor_finish(factor, logicals)
    clock.work += (
        200 + matrix.columns + 10 * matrix.rows + 30 * (matrix.rows - logicals) + 6 * entries)
    return 0


cdef int start(Elimination* e, Factor* factor, const Matrix* matrix, int* basic) except -1 nogil:
    cdef Heap* heap = factor.heap
    factor_start(factor, heap, matrix.rows)
    reserve(heap, &e.columns, matrix.columns + 1, sizeof(int))
    reserve(heap, &e.entries_left, matrix.columns, sizeof(int))
    reserve(heap, &e.columns_left, matrix.rows, sizeof(int))
    reserve(heap, &e.rows, matrix.rows, sizeof(Line))
    reserve(heap, &e.stack, max(matrix.rows, matrix.columns) + 1, sizeof(int))
    memset(e.columns_left, 0, matrix.rows * sizeof(int))
    e.matrix, e.factor, e.basic = matrix, factor, basic
    return 0


cdef void take_logicals(Elimination* e, const unsigned char* row_states) noexcept nogil:
    cdef int i, done = 0, first = padded(e.matrix.columns)
    cdef int* sequence = e.factor.sequence
    for i in range(e.matrix.rows):
        e.basic[i] = first + i if row_states[i] == BASIC else NONE
        e.factor.reciprocals[i] = 1
        sequence[done] = i
        done += row_states[i] == BASIC
    e.done = done


cdef int list_columns(Elimination* e, const unsigned char* states) noexcept nogil:
    """List the columns offered, and count what each line has left. Returns all their entries."""
    cdef Matrix a = e.matrix[0]
    cdef int j, k, place, left, is_open, count = 0, entries = 0
    for j in range(a.columns):
        e.columns[count] = j
        count += states[j] == BASIC
    for place in range(count):
        j, left = e.columns[place], 0
        for k in range(a.column_start[j], a.column_start[j + 1]):
            is_open = e.basic[a.column_row[k]] == NONE
            e.columns_left[a.column_row[k]] += is_open
            left += is_open
        e.entries_left[j] = left
        entries += a.column_start[j + 1] - a.column_start[j]
    e.column_count = count
    return entries


cdef void list_rows(Elimination* e) noexcept nogil:
    """Fill `pattern`. A row that has its logical gets no entries, and writes to the first slot."""
    cdef Matrix a = e.matrix[0]
    cdef Line* rows = e.rows
    cdef int i, j, k, place, used = 1
    for i in range(a.rows):
        rows[i].start = rows[i].end = used if e.basic[i] == NONE else 0
        used += e.columns_left[i]
    for place in range(e.column_count):
        j = e.columns[place]
        for k in range(a.column_start[j], a.column_start[j + 1]):
            i = a.column_row[k]
            e.pattern[rows[i].end] = j
            rows[i].end += rows[i].end != 0


cdef inline void note_pivot(Elimination* e, int row, int variable, double pivot) noexcept nogil:
    e.basic[row] = variable
    e.factor.reciprocals[row] = 1 / pivot
    e.factor.sequence[e.done] = row
    e.done += 1


cdef inline int copy_to_upper(Elimination* e, int j, Line* line) noexcept nogil:
    """Write a column's entries in finished rows at the end of U. Returns one of its others."""
    cdef const Matrix* a = e.matrix
    cdef Triangle* upper = &e.factor.upper
    cdef int k, used = upper.used, other = NONE
    cdef bint is_open
    for k in range(a.column_start[j], a.column_start[j + 1]):
        is_open = e.basic[a.column_row[k]] == NONE
        upper.index[used], upper.value[used] = a.column_row[k], a.column_value[k]
        used += not is_open
        other = k if is_open else other
    line[0] = Line(upper.used, used)
    return other


cdef void take_column_singletons(Elimination* e) noexcept nogil:
    cdef const Matrix* a = e.matrix
    cdef int* left = e.entries_left
    cdef int j, k, row, place = 0, count = 0
    cdef Line line
    for k in range(e.column_count):
        e.stack[count] = e.columns[k]
        count += left[e.columns[k]] == 1
    while place < count:
        j = e.stack[place]
        place += 1
        if left[j] != 1:
            continue
        k = copy_to_upper(e, j, &line)
        if fabs(a.column_value[k]) < LEAST_PIVOT:
            continue
        row, left[j] = a.column_row[k], -1
        e.factor.upper.lines[row], e.factor.upper.used = line, line.end
        note_pivot(e, row, j, a.column_value[k])
        for k in range(e.rows[row].start, e.rows[row].end):
            j = e.pattern[k]
            left[j] -= 1
            e.stack[count] = j
            count += left[j] == 1


cdef void take_row_singletons(Elimination* e) noexcept nogil:
    cdef int i, k, count = 0
    for i in range(e.matrix.rows):
        e.stack[count] = i
        count += (e.columns_left[i] == 1) & (e.basic[i] == NONE)
    while count > 0:
        count -= 1
        i = e.stack[count]
        if e.columns_left[i] == 1:
            k = e.rows[i].start
            while e.entries_left[e.pattern[k]] < 0:
                k += 1
            count = take_row_singleton(e, i, e.pattern[k], count)


cdef inline int take_row_singleton(Elimination* e, int row, int j, int count) noexcept nogil:
    """Pivot, and add the new singletons to the `count` on the stack. Returns their new count."""
    cdef const Matrix* a = e.matrix
    cdef Triangle* lower = &e.factor.lower
    cdef int i, k = a.column_start[j], used = lower.used
    cdef bint is_open
    cdef Line line
    while a.column_row[k] != row:
        k += 1
    if fabs(a.column_value[k]) < LEAST_PIVOT:
        return count
    copy_to_upper(e, j, &line)
    e.factor.upper.lines[row], e.factor.upper.used = line, line.end
    note_pivot(e, row, j, a.column_value[k])
    e.entries_left[j] = -1
    for k in range(a.column_start[j], a.column_start[j + 1]):
        i = a.column_row[k]
        is_open = e.basic[i] == NONE
        lower.index[used], lower.value[used] = i, a.column_value[k] * e.factor.reciprocals[row]
        used += is_open
        e.columns_left[i] -= is_open
        e.stack[count] = i
        count += is_open & (e.columns_left[i] == 1)
    lower.lines[row], lower.used = Line(lower.used, used), used
    return count


cdef void keep_columns_left(Elimination* e) noexcept nogil:
    cdef int k, count = 0
    for k in range(e.column_count):
        e.columns[count] = e.columns[k]
        count += e.entries_left[e.columns[k]] > 0
    e.column_count = count
