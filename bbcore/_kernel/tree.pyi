# Nothing here is seen from Python: tree.pxd declares this module's C functions.
