# Nothing here is seen from Python: oneshot.pxd declares this module's C functions.
