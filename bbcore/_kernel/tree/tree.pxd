# A branch-and-bound tree: nodes in one growing array, linked by index, with pools of bases and
# notes. Node 0 is the root. Children come in pairs, down then up, and between them hold every
# integer point of their parent.
#
# A node's notes are a linked list. In a kept tree they are dual pieces (see pieces.pxd); in a tree
# for one right-hand side they are bounds tightened at that node.

from bbcore._kernel.base.common cimport NONE
from bbcore._kernel.base.memory cimport Heap

cdef enum:
    CLOSED = -2       # as `child`: nothing is left to search here

cdef struct Node:
    int parent
    int child         # the down child, which the up child follows; NONE for a leaf
    int column        # the down child has x[column] <= split, the up child >= split + 1
    int basis
    int notes
    int depth
    double split
    double bound      # at the present right-hand side; meaningful once the search has come here
    double lp_bound   # the LP's value when this was branched on, or NaN if at another problem
    float fraction    # how far x[column] then was above `split`
    bint is_stale     # costs or bounds have changed since its LP was solved

cdef struct Note:
    int subject       # twice a dual vector or column, plus 1 for a ray or an upper bound
    int next
    double value

cdef struct Tree:
    Heap* heap
    Node* nodes
    int node_count    # slots used, free ones included; likewise below
    int free_pair     # linked through `parent`
    Note* notes
    int note_count
    int free_note
    unsigned char* bases
    int basis_size    # in bytes; at least 4, which link the free ones
    int basis_count
    int free_basis

cdef extern int tree_clear(Tree* tree, Heap* heap, int basis_size) except -1 nogil
cdef extern void tree_release(Tree* tree) noexcept nogil
cdef extern int tree_make_room(Tree* tree, int notes) except -1 nogil
cdef extern int tree_branch(Tree* tree, int node, int column, double split) noexcept nogil
cdef extern void tree_add_note(Tree* tree, int node, int subject, double value) noexcept nogil
cdef extern void tree_drop_notes(Tree* tree, int node, bint keep_odd) noexcept nogil
cdef extern unsigned char* tree_basis_slot(Tree* tree, int node) noexcept nogil
cdef extern int tree_close(Tree* tree, int node) noexcept nogil


cdef inline bint is_up_child(const Tree* tree, int node) noexcept nogil:
    return node != tree.nodes[tree.nodes[node].parent].child


cdef inline int nearest_with_basis(const Tree* tree, int node) noexcept nogil:
    while node != NONE and tree.nodes[node].basis == NONE:
        node = tree.nodes[node].parent
    return node
