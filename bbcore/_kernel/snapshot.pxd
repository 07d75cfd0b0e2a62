# What a Solver keeps, as NumPy arrays: for dual functions, copies and saved files.

from bbcore._kernel.solver cimport Solver

cdef dict export_tree(Solver* solver)
cdef object export_solutions(Solver* solver)
cdef dict export_state(Solver* solver)
cdef int import_state(Solver* solver, dict arrays) except -1
cdef dict measure(Solver* solver)
