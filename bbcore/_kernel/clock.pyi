# Nothing here is seen from Python: clock.pxd declares this module's C functions.
