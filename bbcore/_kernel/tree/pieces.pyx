"""Store dual pieces, and evaluate them."""

from libc.math cimport fabs
from libc.string cimport memcpy, memset

from bbcore._kernel.base.common cimport (
    EXACT_GAP, INF, NONE, PIECE_ERROR, ROUNDING_NOISE, larger, padded, smaller,
)
from bbcore._kernel.base.memory cimport release, reserve, try_reserve
from bbcore._kernel.base.vectors cimport loops
from bbcore._kernel.tree.tree cimport Note, tree_add_note


cdef struct Visit:
    int node
    double bound


cdef void duals_clear(Duals* duals, Heap* heap, int rows) noexcept nogil:
    duals.heap, duals.rows = heap, rows
    duals.stride = rows if rows < 7 else padded(rows)
    duals.count = duals.table_size = 0
    duals.stamp = 1
    duals.rhs_size = -1


cdef void duals_release(Duals* duals) noexcept nogil:
    release(duals.heap, &duals.vectors)
    release(duals.heap, &duals.facts)
    release(duals.heap, &duals.table)
    duals.count = duals.table_size = 0


cdef void duals_forget_products(Duals* duals) noexcept nogil:
    """The right-hand side has changed."""
    cdef int k
    duals.rhs_size = -1
    duals.stamp += 1
    if duals.stamp == 0:
        for k in range(duals.count):
            duals.facts[k].stamp = 0
        duals.stamp = 1


cdef inline void enter_in_table(Duals* duals, int dual) noexcept nogil:
    cdef int slot = duals.facts[dual].hash & (duals.table_size - 1)
    while duals.table[slot] != 0:
        slot = (slot + 1) & (duals.table_size - 1)
    duals.table[slot] = dual + 1


cdef int duals_make_room(Duals* duals, int more) except -1 nogil:
    """Make sure that a few more vectors fit. Returns 0 at the memory limit."""
    cdef int dual, size = max(2 * duals.table_size, 16), count = duals.count + more
    if duals.count >= 1 << 28 or not (
            try_reserve(duals.heap, &duals.vectors, count, duals.stride * sizeof(double))
            and try_reserve(duals.heap, &duals.facts, count, sizeof(Dual))):
        return 0
    if 2 * count > duals.table_size:
        if not try_reserve(duals.heap, &duals.table, size, sizeof(int)):
            return 0
        memset(duals.table, 0, size * sizeof(int))
        duals.table_size = size
        for dual in range(duals.count):
            enter_in_table(duals, dual)
    return 1


cdef inline unsigned int hash_of(const double* y, int rows) noexcept nogil:
    """Vectors that differ only by rounding nearly always hash alike."""
    cdef double mixed = 0
    cdef unsigned long long bits = 0
    cdef int i
    for i in range(rows):
        mixed += y[i] * (1 + ((i + 1) * 2654435761u >> 12) / 1048573.0)
    memcpy(&bits, &mixed, 8)
    return ((bits >> 20) * 0x9E3779B97F4A7C15ULL) >> 33


cdef inline bint are_alike(const double* a, const double* b, int rows) noexcept nogil:
    cdef int i
    for i in range(rows):
        if fabs(a[i] - b[i]) > 4 * ROUNDING_NOISE * fabs(a[i]):
            return False
    return True


cdef inline double largest_size(const double* values, int count) noexcept nogil:
    cdef double largest = 0
    cdef int i
    for i in range(count):
        largest = larger(largest, fabs(values[i]))
    return largest


cdef int duals_append(Duals* duals, const double* y) noexcept nogil:
    cdef int dual = duals.count
    memcpy(duals.vectors + <size_t>dual * duals.stride, y, duals.rows * sizeof(double))
    duals.facts[dual].hash, duals.facts[dual].stamp = hash_of(y, duals.rows), 0
    duals.facts[dual].size = largest_size(y, duals.rows)
    enter_in_table(duals, dual)
    duals.count += 1
    return dual


cdef int find_or_append(Duals* duals, const double* y) noexcept nogil:
    cdef unsigned int hash = hash_of(y, duals.rows)
    cdef int dual, slot = hash & (duals.table_size - 1)
    while duals.table[slot] != 0:
        dual = duals.table[slot] - 1
        if duals.facts[dual].hash == hash and are_alike(
                y, duals.vectors + <size_t>dual * duals.stride, duals.rows):
            return dual
        slot = (slot + 1) & (duals.table_size - 1)
    return duals_append(duals, y)


cdef void add_piece(
    Tree* tree, Duals* duals, int node, const double* y, double constant, bint is_ray
) noexcept nogil:
    """Note a piece at a node. The tree and the pool must have room."""
    cdef int subject = 2 * find_or_append(duals, y) + is_ray, note = tree.nodes[node].notes
    while note != NONE:
        if tree.notes[note].subject == subject:
            tree.notes[note].value = larger(tree.notes[note].value, constant)
            return
        note = tree.notes[note].next
    tree_add_note(tree, node, subject, constant)


cdef inline double error_of(double term_sizes) noexcept nogil:
    return larger(PIECE_ERROR * term_sizes - EXACT_GAP, 0)


cdef inline double product_error(Duals* duals, int dual) noexcept nogil:
    cdef const double* y = duals.vectors + <size_t>dual * duals.stride
    cdef double sizes = 0
    cdef int i
    if duals.rhs_size < 0:
        duals.rhs_size = 0
        for i in range(duals.rows):
            duals.rhs_size += fabs(duals.rhs[i])
    if error_of(duals.facts[dual].size * duals.rhs_size) > 0:
        for i in range(duals.rows):
            sizes += fabs(y[i] * duals.rhs[i])
    return error_of(sizes)


cdef inline double product(Duals* duals, int dual, Clock* clock) noexcept nogil:
    """No more than y @ b."""
    cdef Dual* facts = &duals.facts[dual]
    if facts.stamp == duals.stamp:
        return facts.product
    cdef const double* y = duals.vectors + <size_t>dual * duals.stride
    cdef double total = 0
    cdef int i
    if duals.stride < 8:
        for i in range(duals.stride):
            total += y[i] * duals.rhs[i]
    else:
        total = loops.dot(y, duals.rhs, duals.stride)
    total -= product_error(duals, dual)
    facts.product, facts.stamp = total, duals.stamp
    clock.work += 8 + duals.stride / 2.0
    return total


cdef double piece_bound(
    const Tree* tree, Duals* duals, int node, double bound, Clock* clock
) noexcept nogil:
    """`bound`, raised by the node's own pieces at the present right-hand side."""
    cdef const Note* note
    cdef int index = tree.nodes[node].notes, count = 0
    cdef double value
    while index != NONE:
        note = &tree.notes[index]
        value = product(duals, note.subject >> 1, clock) + note.value
        count += 1
        if not note.subject & 1:
            bound = larger(bound, value)
        elif value > 0:
            bound = INF
            break
        index = note.next
    clock.work += 15 + 6 * count
    return bound


cdef double box_piece_bound(
    const Tree* tree, const Duals* duals, int node, double bound, const double* lower,
    const double* upper, const double* slope
) noexcept nogil:
    cdef const Note* note
    cdef const double* y
    cdef int i, index = tree.nodes[node].notes
    cdef double value, tilt, term, sizes
    while index != NONE:
        note = &tree.notes[index]
        y = duals.vectors + <size_t>(note.subject >> 1) * duals.stride
        value, sizes = note.value, 0
        for i in range(duals.rows):
            tilt = y[i] if note.subject & 1 or slope == NULL else y[i] - slope[i]
            if tilt != 0:
                term = tilt * (lower[i] if tilt > 0 else upper[i])
                value, sizes = value + term, sizes + fabs(term)
        value -= error_of(sizes)
        if not note.subject & 1:
            bound = larger(bound, value)
        elif value > 0:
            return INF
        index = note.next
    return bound


cdef int bound_over_box(
    const Tree* tree, Duals* duals, const double* lower, const double* upper, const double* slope,
    double* bound
) except -1 nogil:
    """A lower bound on F(b) - slope @ b over a box: each piece is taken at its worst corner."""
    cdef Visit* stack = NULL
    cdef int node, child, height = 1
    cdef double value
    reserve(tree.heap, &stack, 64, sizeof(Visit))
    stack[0].node, stack[0].bound = 0, -INF
    bound[0] = INF
    while height > 0:
        height -= 1
        node = stack[height].node
        value = box_piece_bound(tree, duals, node, stack[height].bound, lower, upper, slope)
        child = tree.nodes[node].child
        if child == NONE:
            bound[0] = smaller(bound[0], value)
        elif value < bound[0]:
            reserve(tree.heap, &stack, height + 2, sizeof(Visit))
            stack[height].node, stack[height].bound = child, value
            stack[height + 1].node, stack[height + 1].bound = child + 1, value
            height += 2
    release(tree.heap, &stack)
    return 0
