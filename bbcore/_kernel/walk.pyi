# Nothing here is seen from Python: walk.pxd declares this module's C functions.
