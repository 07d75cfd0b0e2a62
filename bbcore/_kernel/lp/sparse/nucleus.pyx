"""Factorise the part of a basis that fills in."""

from libc.limits cimport INT_MAX
from libc.math cimport fabs
from libc.string cimport memcpy, memset

from bbcore._kernel.base.common cimport (
    INF, NONE, PIVOT_THRESHOLD, LEAST_PIVOT, SPARSE_ZERO, larger, padded,
)
from bbcore._kernel.base.memory cimport Heap, out_of_memory, reserve
from bbcore._kernel.lp.sparse.triangle cimport Line, Triangle, triangle_append, triangle_reserve
from bbcore._kernel.base.vectors cimport loops

cdef const int SEARCH_LENGTH = 4    # rows and columns looked at for one pivot
cdef const int GAP = 4              # free entries after each row and column
cdef const double DENSE_SHARE = 0.2  # of nonzeros, from which dense elimination is faster

cdef struct Choice:
    int row
    int column
    double fill  # Markowitz's bound on it


cdef int nucleus_factorise(
    Nucleus* n, Factor* factor, const Matrix* matrix, const int* columns, int count, int* basic,
    int done, Clock* clock
) except -1 nogil:
    """Pivot on the rows whose `basic` is NONE. Returns how many pivots the factor then has."""
    cdef Choice choice
    n.matrix, n.factor, n.basic, n.done, n.work = matrix, factor, basic, done, 0
    n.lower_start, n.upper_start = factor.lower.used, factor.upper.used
    load_columns(n, columns, count)
    load_rows(n)
    while n.rows.left > 0 and n.columns.left > 0:
        if n.entries > DENSE_SHARE * n.rows.left * n.columns.left and n.columns.heads[1] == NONE:
            finish_densely(n)
            break
        choice = choose_pivot(n)
        if choice.row == NONE:
            break
        eliminate(n, choice.row, choice.column)
    clock.work += n.work
    return n.done


# Storage


cdef int start_strands(Strands* s, Heap* heap, int count, int longest) except -1 nogil:
    reserve(heap, &s.of, count, sizeof(Strand))
    reserve(heap, &s.heads, longest + 2, sizeof(int))
    memset(s.of, 0, count * sizeof(Strand))
    memset(s.heads, 0xff, (longest + 2) * sizeof(int))  # all NONE
    s.count, s.left, s.used = count, 0, 0
    return 0


cdef int reserve_entries(Strands* s, Heap* heap, size_t more, bint has_values) except -1 nogil:
    if s.used + more > INT_MAX:
        out_of_memory()
    reserve(heap, &s.index, s.used + more, sizeof(int))
    if has_values:
        reserve(heap, &s.value, s.used + more, sizeof(double))
    return 0


cdef int make_room(Strands* s, Heap* heap, int line, int more, bint has_values) except -1 nogil:
    """Move a strand to the end, where it can take `more` entries."""
    cdef Strand* strand = s.of + line
    cdef int count = strand.end - strand.start, room = count + count // 2 + more + GAP
    reserve_entries(s, heap, room, has_values)
    memcpy(s.index + s.used, s.index + strand.start, count * sizeof(int))
    if has_values:
        memcpy(s.value + s.used, s.value + strand.start, count * sizeof(double))
    strand.active += s.used - strand.start
    strand.start, strand.end, strand.limit = s.used, s.used + count, s.used + room
    s.used += room
    return 0


cdef inline void enlist(Strands* s, int line) noexcept nogil:
    cdef Strand* strand = s.of + line
    strand.listed_as = strand.end - strand.active
    strand.previous, strand.next = NONE, s.heads[strand.listed_as]
    if strand.next != NONE:
        s.of[strand.next].previous = line
    s.heads[strand.listed_as] = line
    s.left += 1


cdef inline void delist(Strands* s, int line) noexcept nogil:
    cdef Strand* strand = s.of + line
    if strand.previous == NONE:
        s.heads[strand.listed_as] = strand.next
    else:
        s.of[strand.previous].next = strand.next
    if strand.next != NONE:
        s.of[strand.next].previous = strand.previous
    strand.listed_as = NONE
    s.left -= 1


cdef inline void relist(Strands* s, int line) noexcept nogil:
    if s.of[line].listed_as != s.of[line].end - s.of[line].active:
        delist(s, line)
        enlist(s, line)


cdef inline int find(const Strands* s, int line, int wanted) noexcept nogil:
    """Where an active entry is, which the strand is known to have."""
    cdef int k = s.of[line].active
    while s.index[k] != wanted:
        k += 1
    return k


cdef int load_columns(Nucleus* n, const int* columns, int count) except -1 nogil:
    """Number the rows, copy the columns, and leave each row's length in its `end`."""
    cdef const Matrix* a = n.matrix
    cdef Strands* s = &n.columns
    cdef int i, j, k, column, end, rows = 0
    start_strands(&n.rows, n.factor.heap, a.rows - n.done, max(a.rows - n.done, count))
    start_strands(s, n.factor.heap, count, max(a.rows - n.done, count))
    reserve(n.factor.heap, &n.local_row, a.rows, sizeof(int))
    for i in range(a.rows):
        n.local_row[i] = rows if n.basic[i] == NONE else NONE
        if n.basic[i] == NONE:
            n.rows.of[rows].name = i
            rows += 1
    for column in range(count):
        j, end = columns[column], s.used
        reserve_entries(s, n.factor.heap, a.column_start[j + 1] - a.column_start[j] + GAP, True)
        for k in range(a.column_start[j], a.column_start[j + 1]):
            s.index[end], s.value[end] = n.local_row[a.column_row[k]], a.column_value[k]
            end += s.index[end] != NONE
        for k in range(s.used, end):
            n.rows.of[s.index[k]].end += 1
        s.of[column] = Strand(j, s.used, s.used, end, end + GAP, NONE, NONE, NONE, -1)
        s.used = end + GAP
        enlist(s, column)
    n.entries = s.used - GAP * count
    n.work += 2 * a.rows + 30 * count + 6 * n.entries
    return 0


cdef int load_rows(Nucleus* n) except -1 nogil:
    cdef Strands* s = &n.rows
    cdef Strand* row
    cdef int i, k, column
    reserve_entries(s, n.factor.heap, n.entries + <size_t>GAP * s.count, False)
    reserve(n.factor.heap, &n.multiplier, s.count, sizeof(double))
    reserve(n.factor.heap, &n.seen_in, s.count, sizeof(int))
    memset(n.multiplier, 0, s.count * sizeof(double))
    for i in range(s.count):
        row = s.of + i
        row.limit = s.used + row.end + GAP
        row.start = row.active = row.end = s.used
        s.used = row.limit
    for column in range(n.columns.count):
        for k in range(n.columns.of[column].start, n.columns.of[column].end):
            row = s.of + n.columns.index[k]
            s.index[row.end] = column
            row.end += 1
    for i in range(s.count):
        enlist(s, i)
    return 0


# Choosing a pivot


cdef Choice choose_pivot(Nucleus* n) noexcept nogil:
    """The fit entry of least fill in the shortest few rows and columns. Its row may be NONE."""
    cdef Choice best = Choice(NONE, NONE, INF)
    cdef int length, line, searched = 0
    for length in range(1, max(n.rows.count, n.columns.count) + 1):
        line = n.columns.heads[length]
        while line != NONE:
            search_column(n, line, &best)
            searched += best.row != NONE
            if searched >= SEARCH_LENGTH or best.fill <= (length - 1.0) * (length - 1):
                return best
            line = n.columns.of[line].next
        line = n.rows.heads[length]
        while line != NONE:
            search_row(n, line, &best)
            searched += best.row != NONE
            if searched >= SEARCH_LENGTH or best.fill <= (length - 1.0) * length:
                return best
            line = n.rows.of[line].next
    return best


cdef inline double least_pivot(Nucleus* n, int column) noexcept nogil:
    cdef Strand* strand = n.columns.of + column
    cdef int k
    if strand.largest < 0:
        for k in range(strand.active, strand.end):
            strand.largest = larger(strand.largest, fabs(n.columns.value[k]))
    return larger(PIVOT_THRESHOLD * strand.largest, LEAST_PIVOT)


cdef inline void search_column(Nucleus* n, int column, Choice* best) noexcept nogil:
    cdef const Strand* strand = n.columns.of + column
    cdef double fill, least = least_pivot(n, column)
    cdef int k
    for k in range(strand.active, strand.end):
        fill = (strand.listed_as - 1.0) * (n.rows.of[n.columns.index[k]].listed_as - 1)
        if fill < best.fill and fabs(n.columns.value[k]) >= least:
            best[0] = Choice(n.columns.index[k], column, fill)
    n.work += 10 + 3 * strand.listed_as


cdef inline void search_row(Nucleus* n, int row, Choice* best) noexcept nogil:
    cdef const Strand* strand = n.rows.of + row
    cdef double fill
    cdef int k, column
    for k in range(strand.active, strand.end):
        column = n.rows.index[k]
        fill = (strand.listed_as - 1.0) * (n.columns.of[column].listed_as - 1)
        if fill < best.fill and (
                fabs(n.columns.value[find(&n.columns, column, row)]) >= least_pivot(n, column)):
            best[0] = Choice(row, column, fill)
    n.work += 10 + 8 * strand.listed_as


# Sparse elimination


cdef int eliminate(Nucleus* n, int row, int column) except -1 nogil:
    cdef Strands* columns = &n.columns
    cdef Strand* pivot_column = columns.of + column
    cdef int k = find(columns, column, row)
    cdef double pivot = columns.value[k]
    delist(&n.rows, row)
    delist(columns, column)
    n.entries -= pivot_column.end - pivot_column.active
    pivot_column.end -= 1
    columns.index[k], columns.value[k] = (
        columns.index[pivot_column.end], columns.value[pivot_column.end])
    start_upper_column(n, column, 0)
    take_multipliers(n, column, pivot)
    note_pivot(n, row, column, pivot)
    # Other rows may grow, and so move the whole pattern.
    for k in range(n.rows.of[row].active, n.rows.of[row].end):
        if n.rows.index[k] != column:
            update_column(n, n.rows.index[k], row, column)
    for k in range(pivot_column.active, pivot_column.end):
        n.multiplier[columns.index[k]] = 0
        relist(&n.rows, columns.index[k])
    return 0


cdef int start_upper_column(Nucleus* n, int column, int more) except -1 nogil:
    """Write a column's finished entries at the end of U, and make room in L and U for `more`."""
    cdef const Matrix* a = n.matrix
    cdef const Strand* strand = n.columns.of + column
    cdef Triangle* upper = &n.factor.upper
    cdef int k, first = a.column_start[strand.name], last = a.column_start[strand.name + 1]
    triangle_reserve(upper, n.factor.heap, last - first + strand.active - strand.start + more)
    triangle_reserve(&n.factor.lower, n.factor.heap, strand.end - strand.active + more)
    cdef int used = upper.used
    for k in range(first, last):
        upper.index[used], upper.value[used] = a.column_row[k], a.column_value[k]
        used += n.local_row[a.column_row[k]] == NONE
    for k in range(strand.start, strand.active):
        upper.index[used] = n.rows.of[n.columns.index[k]].name
        upper.value[used] = n.columns.value[k]
        used += fabs(n.columns.value[k]) > SPARSE_ZERO
    upper.used = used
    n.work += 100 + 2 * (last - first)
    return 0


cdef void note_pivot(Nucleus* n, int row, int column, double pivot) noexcept nogil:
    """Give a row what was written in L and U since the last pivot."""
    cdef Factor* f = n.factor
    cdef int name = n.rows.of[row].name
    f.lower.lines[name] = Line(n.lower_start, f.lower.used)
    f.upper.lines[name] = Line(n.upper_start, f.upper.used)
    n.lower_start, n.upper_start = f.lower.used, f.upper.used
    n.basic[name], f.reciprocals[name] = n.columns.of[column].name, 1 / pivot
    f.sequence[n.done] = name
    n.done += 1


cdef void take_multipliers(Nucleus* n, int column, double pivot) noexcept nogil:
    """Write the column of L, and take the pivot column out of the rows' patterns."""
    cdef const Strand* strand = n.columns.of + column
    cdef Strand* row
    cdef int i, k, slot
    cdef double multiplier
    for k in range(strand.active, strand.end):
        i, multiplier = n.columns.index[k], n.columns.value[k] / pivot
        row, slot = n.rows.of + i, find(&n.rows, i, column)
        row.end -= 1
        n.rows.index[slot] = n.rows.index[row.end]
        n.seen_in[i] = NONE
        if fabs(multiplier) > SPARSE_ZERO:
            n.multiplier[i] = multiplier
            triangle_append(&n.factor.lower, row.name, multiplier)
        n.work += 20 + row.listed_as // 2


cdef int update_column(Nucleus* n, int column, int pivot_row, int pivot_column) except -1 nogil:
    """Finish a column's entry in the pivot row, and subtract its multiple of the pivot column."""
    cdef Strands* s = &n.columns
    cdef Strand* strand = s.of + column
    cdef int i, k = find(s, column, pivot_row)
    cdef double entry = s.value[k]
    s.index[k], s.value[k] = s.index[strand.active], s.value[strand.active]
    s.index[strand.active], s.value[strand.active] = pivot_row, entry
    strand.active += 1
    strand.largest = -1
    n.entries -= 1
    if fabs(entry) > SPARSE_ZERO:
        for k in range(strand.active, strand.end):
            i = s.index[k]
            s.value[k] -= entry * n.multiplier[i]
            n.seen_in[i] = column
        fill_in(n, column, pivot_column, entry)
    relist(s, column)
    n.work += 30 + 2 * strand.listed_as
    return 0


cdef inline int fill_in(Nucleus* n, int column, int pivot_column, double entry) except -1 nogil:
    cdef Strands* s = &n.columns
    cdef Strand* strand = s.of + column
    cdef Strand* row
    cdef int i, k, first = s.of[pivot_column].active, last = s.of[pivot_column].end
    for k in range(first, last):
        i = s.index[k]
        if n.seen_in[i] == column or n.multiplier[i] == 0:
            continue
        row = n.rows.of + i
        if strand.end == strand.limit:
            make_room(s, n.factor.heap, column, last - k, True)
        if row.end == row.limit:
            make_room(&n.rows, n.factor.heap, i, 1, False)
        s.index[strand.end], s.value[strand.end] = i, -entry * n.multiplier[i]
        n.rows.index[row.end] = column
        strand.end += 1
        row.end += 1
        n.entries += 1
    n.work += 4 * (last - first)
    return 0


# Dense elimination


cdef int finish_densely(Nucleus* n) except -1 nogil:
    """Take the columns from the shortest on, each with its largest entry for a pivot."""
    cdef int i, length, column, rows = 0, pivots = 0, width = padded(n.rows.left)
    cdef Heap* heap = n.factor.heap
    reserve(heap, &n.dense_rows, width, sizeof(int))
    reserve(heap, &n.dense_pivots, width, sizeof(int))
    reserve(heap, &n.dense, <size_t>width * (min(n.rows.left, n.columns.left) + 1), sizeof(double))
    for i in range(n.rows.count):
        if n.rows.of[i].listed_as != NONE:
            n.dense_rows[rows], n.seen_in[i] = i, rows
            rows += 1
    for length in range(1, rows + 1):
        column = n.columns.heads[length]
        while column != NONE and pivots < rows:
            pivots += take_dense_column(n, column, pivots)
            column = n.columns.of[column].next
    return 0


cdef int take_dense_column(Nucleus* n, int column, int pivots) except -1 nogil:
    """Apply the dense part's `pivots` so far to a column, and pivot in it if it is independent."""
    cdef const Strand* strand = n.columns.of + column
    cdef int k, row, rows = n.rows.left, width = padded(rows), best = 0
    cdef double* x = n.dense + <size_t>pivots * width
    cdef double entry, pivot = 0
    memset(x, 0, width * sizeof(double))
    for k in range(strand.active, strand.end):
        x[n.seen_in[n.columns.index[k]]] = n.columns.value[k]
    start_upper_column(n, column, rows)
    for k in range(pivots):
        row = n.dense_pivots[k]
        entry, x[row] = x[row], 0
        if fabs(entry) > SPARSE_ZERO:
            triangle_append(&n.factor.upper, n.rows.of[n.dense_rows[row]].name, entry)
            loops.add_multiple(x, -entry, n.dense + <size_t>k * width, width)
            n.work += 8 + width // 6
    for k in range(rows):
        if fabs(x[k]) > fabs(pivot):
            best, pivot = k, x[k]
    n.work += 6 * rows
    if fabs(pivot) < LEAST_PIVOT:
        n.factor.upper.used = n.upper_start
        return 0
    x[best], entry = 0, 1 / pivot
    for k in range(rows):
        x[k] *= entry
        if fabs(x[k]) > SPARSE_ZERO:
            triangle_append(&n.factor.lower, n.rows.of[n.dense_rows[k]].name, x[k])
    n.dense_pivots[pivots] = best
    note_pivot(n, n.dense_rows[best], column, pivot)
    return 1
