# Nothing here is seen from Python: lp.pxd declares this module's C functions.
