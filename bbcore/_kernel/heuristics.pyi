# Nothing here is seen from Python: heuristics.pxd declares this module's C functions.
