# Nothing here is seen from Python: cuts.pxd declares this module's C functions.
