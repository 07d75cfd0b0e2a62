"""Grow and prune the tree's arrays."""

from libc.limits cimport INT_MAX
from libc.math cimport NAN
from libc.string cimport memcpy

from bbcore._kernel.base.common cimport INF
from bbcore._kernel.base.memory cimport release, reserve, try_reserve


cdef inline void start_node(Node* node, int parent, int depth, double bound) noexcept nogil:
    node.parent, node.depth, node.bound = parent, depth, bound
    node.child = node.column = node.basis = node.notes = NONE
    node.split, node.fraction, node.lp_bound, node.is_stale = 0, 0, NAN, False


cdef int tree_clear(Tree* tree, Heap* heap, int basis_size) except -1 nogil:
    """Leave only an unsolved root."""
    reserve(heap, &tree.nodes, 1, sizeof(Node))
    tree.heap = heap
    tree.basis_size = max(basis_size, 4)
    tree.node_count, tree.note_count, tree.basis_count = 1, 0, 0
    tree.free_pair = tree.free_note = tree.free_basis = NONE
    start_node(tree.nodes, NONE, 0, -INF)
    return 0


cdef void tree_release(Tree* tree) noexcept nogil:
    """Give the memory back. `tree_clear` must come before any other use."""
    release(tree.heap, &tree.nodes)
    release(tree.heap, &tree.notes)
    release(tree.heap, &tree.bases)
    tree.node_count = tree.note_count = tree.basis_count = 0


cdef int tree_make_room(Tree* tree, int notes) except -1 nogil:
    """Make sure that one branching, basis and `notes` notes fit. Returns 0 at the memory limit."""
    if tree.node_count > INT_MAX // 4 or tree.note_count > INT_MAX // 2:
        return 0
    return (
        try_reserve(tree.heap, &tree.nodes, tree.node_count + 2, sizeof(Node))
        and try_reserve(tree.heap, &tree.notes, tree.note_count + notes, sizeof(Note))
        and try_reserve(tree.heap, &tree.bases, tree.basis_count + 1, tree.basis_size))


cdef int tree_branch(Tree* tree, int node, int column, double split) noexcept nogil:
    """Give a leaf two children. Returns the down one."""
    cdef int child = tree.free_pair
    if child == NONE:
        child = tree.node_count
        tree.node_count += 2
    else:
        tree.free_pair = tree.nodes[child].parent
    cdef Node* parent = &tree.nodes[node]
    parent.child, parent.column, parent.split = child, column, split
    start_node(&tree.nodes[child], node, parent.depth + 1, parent.bound)
    start_node(&tree.nodes[child + 1], node, parent.depth + 1, parent.bound)
    return child


cdef void tree_add_note(Tree* tree, int node, int subject, double value) noexcept nogil:
    cdef int note = tree.free_note
    if note == NONE:
        note = tree.note_count
        tree.note_count += 1
    else:
        tree.free_note = tree.notes[note].next
    tree.notes[note].subject, tree.notes[note].value = subject, value
    tree.notes[note].next = tree.nodes[node].notes
    tree.nodes[node].notes = note


cdef void tree_drop_notes(Tree* tree, int node, bint keep_odd) noexcept nogil:
    """Free a node's notes, perhaps but for those with an odd subject."""
    cdef int* link = &tree.nodes[node].notes
    cdef int note
    while link[0] != NONE:
        note = link[0]
        if keep_odd and tree.notes[note].subject & 1:
            link = &tree.notes[note].next
        else:
            link[0] = tree.notes[note].next
            tree.notes[note].next = tree.free_note
            tree.free_note = note


cdef unsigned char* tree_basis_slot(Tree* tree, int node) noexcept nogil:
    """Where a node's basis is, or is to be written."""
    cdef int basis = tree.nodes[node].basis
    if basis == NONE and tree.free_basis != NONE:
        basis = tree.free_basis
        memcpy(&tree.free_basis, tree.bases + <size_t>basis * tree.basis_size, sizeof(int))
    elif basis == NONE:
        basis = tree.basis_count
        tree.basis_count += 1
    tree.nodes[node].basis = basis
    return tree.bases + <size_t>basis * tree.basis_size


cdef int tree_close(Tree* tree, int node) noexcept nogil:
    """Free a finished leaf, and each ancestor that this finishes. Returns the highest of them.

    That one stays as a CLOSED leaf. Never used on a kept tree.
    """
    cdef Node* nodes = tree.nodes
    cdef int pair
    while True:
        tree_drop_notes(tree, node, False)
        if nodes[node].basis != NONE:
            memcpy(tree_basis_slot(tree, node), &tree.free_basis, sizeof(int))
            tree.free_basis, nodes[node].basis = nodes[node].basis, NONE
        nodes[node].child = CLOSED
        if node == 0:
            return node
        pair = nodes[nodes[node].parent].child
        if nodes[pair].child != CLOSED or nodes[pair + 1].child != CLOSED:
            return node
        node = nodes[pair].parent
        nodes[pair].parent, tree.free_pair = tree.free_pair, pair
