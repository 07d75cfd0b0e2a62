# Nothing here is seen from Python: search.pxd declares this module's C functions.
