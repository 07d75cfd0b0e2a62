# Nothing here is seen from Python: cutting.pxd declares this module's C functions.
