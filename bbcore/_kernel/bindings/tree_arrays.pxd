# A tree as NumPy arrays. Nodes 2k + 1 and 2k + 2 are siblings, and come after their parent.

from bbcore._kernel.tree.tree cimport Tree

cdef extern dict export_nodes(Tree* tree)
cdef extern int import_nodes(Tree* tree, dict arrays) except -1
