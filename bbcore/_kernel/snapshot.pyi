# Nothing here is seen from Python: snapshot.pxd declares this module's C functions.
