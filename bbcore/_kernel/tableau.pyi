# Nothing here is seen from Python: tableau.pxd declares this module's C functions.
