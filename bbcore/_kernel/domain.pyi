# Nothing here is seen from Python: domain.pxd declares this module's C functions.
