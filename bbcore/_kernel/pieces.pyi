# Nothing here is seen from Python: pieces.pxd declares this module's C functions.
