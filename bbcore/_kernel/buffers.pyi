# Nothing here is seen from Python: buffers.pxd declares this module's C functions.
