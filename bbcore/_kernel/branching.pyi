# Nothing here is seen from Python: branching.pxd declares this module's C functions.
