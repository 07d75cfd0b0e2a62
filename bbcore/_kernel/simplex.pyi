# Nothing here is seen from Python: simplex.pxd declares this module's C functions.
