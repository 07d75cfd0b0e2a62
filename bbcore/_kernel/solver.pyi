# Nothing here is seen from Python: solver.pxd declares this module's C functions.
