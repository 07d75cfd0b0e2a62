# Pointers into NumPy arrays. The caller keeps the array alive for as long as it uses one.

cdef struct Rows:     # vectors of doubles, one per item or one for all
    double* first     # NULL if none were given
    size_t stride     # 0 if one is for all

cdef extern void* address(object array) except? NULL
cdef extern Rows as_rows(
    object value, Py_ssize_t count, Py_ssize_t width, str name, list alive) except *
cdef extern int read_vector(double* target, object vector, int size, str name) except -1
cdef extern object copied(const void* source, object shape, object dtype)


cdef inline double* row(Rows rows, size_t item) noexcept nogil:
    return NULL if rows.first == NULL else rows.first + item * rows.stride
