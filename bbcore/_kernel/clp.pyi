# Nothing here is seen from Python: clp.pxd declares this module's C functions.
