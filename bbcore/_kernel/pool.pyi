# Nothing here is seen from Python: pool.pxd declares this module's C functions.
