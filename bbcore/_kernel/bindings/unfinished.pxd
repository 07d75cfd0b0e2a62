# An unfinished search for one right-hand side, as NumPy arrays: its presolved program with its
# cuts, its tree, and what it has proven. Their names begin with "search_".

from bbcore._kernel.reuse.solver cimport Solver

cdef extern dict export_search(Solver* solver)
cdef extern int import_search(Solver* solver, dict arrays) except -1
