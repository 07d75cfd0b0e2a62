# Nothing here is seen from Python: node.pxd declares this module's C functions.
