# Nothing here is seen from Python: refine.pxd declares this module's C functions.
