"""Pass arrays between Python and the kernel."""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport isnan
from libc.string cimport memcpy

import numpy as np

cdef object contiguous = np.ascontiguousarray
cdef object float64 = np.dtype(np.float64)


cdef void* address(object array) except? NULL:
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void* start = view.buf
    PyBuffer_Release(&view)
    return start


cdef Rows as_rows(object value, Py_ssize_t count, Py_ssize_t width, str name, list alive) except *:
    """Read a vector, `count` of them, or None. The array used is added to `alive`."""
    cdef Rows rows = Rows(NULL, 0)
    cdef Py_ssize_t k
    if value is None:
        return rows
    array = contiguous(value, float64)
    shape = array.shape
    if shape == (count, width):
        rows.stride = width
    elif shape != (width,) and shape != (1, width):
        raise ValueError(f"{name} must have shape ({width},) or ({count}, {width}), not {shape}")
    alive.append(array)
    rows.first = <double*>address(array)
    for k in range(count * width if rows.stride else width):
        if isnan(rows.first[k]):
            raise ValueError(f"{name} contains NaN")
    return rows


cdef object copied(const void* source, object shape, object dtype):
    array = np.empty(shape, dtype)
    if array.nbytes:
        memcpy(address(array), source, array.nbytes)
    return array


cdef int read_vector(double* target, object vector, int size, str name) except -1:
    cdef list alive = []
    cdef const double* source = as_rows(vector, 1, size, name, alive).first
    if size > 0:
        memcpy(target, source, size * sizeof(double))
    return 0
