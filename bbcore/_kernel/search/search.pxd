# The branch-and-bound loop.
#
# Every region of a started search is in the queue, is `next_node`, or is accounted for in
# `pruned_bound` or `stuck_bound`. A kept tree is searched from its root at each new problem:
# the queue then also holds inner nodes, whose subtrees are opened only as far as their stored
# pieces fail to prune them.

from bbcore._kernel.base.clock cimport Clock
from bbcore._kernel.tree.state cimport Goal, Search

cdef extern int search_prepare(Search* search) except -1 nogil
cdef extern int search_start(Search* search, const Goal* goal, Clock* clock) except -1 nogil
cdef extern bint search_can_resume(const Search* search, const Goal* goal) noexcept nogil
cdef extern int search_run(Search* search, const Goal* goal, Clock* clock) except -1 nogil
cdef extern double search_bound(const Search* search) noexcept nogil
cdef extern void search_leave_tree(Search* search) noexcept nogil
cdef extern int search_fix_at_root(Search* search) except -1 nogil
