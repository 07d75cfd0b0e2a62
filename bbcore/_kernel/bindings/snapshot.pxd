# What a Solver keeps, as NumPy arrays: for dual functions, copies and saved files.

from bbcore._kernel.reuse.solver cimport Solver

cdef extern dict export_tree(Solver* solver)
cdef extern object export_solutions(Solver* solver)
cdef extern dict export_state(Solver* solver)
cdef extern int import_state(Solver* solver, dict arrays) except -1
cdef extern dict measure(Solver* solver)
