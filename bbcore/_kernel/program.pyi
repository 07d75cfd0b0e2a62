# Nothing here is seen from Python: program.pxd declares this module's C functions.
