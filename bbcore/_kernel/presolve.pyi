# Nothing here is seen from Python: presolve.pxd declares this module's C functions.
