# A vector in full, with a list of where it may be nonzero.

from libc.string cimport memset

from bbcore._kernel.base.common cimport STAND_IN, padded
from bbcore._kernel.base.memory cimport Heap, reserve
from bbcore._kernel.base.vectors cimport loops

cdef struct SparseVector:
    double* value   # zero wherever not listed, and in the entry past the padding
    int* index      # each position at most once
    int count
    int size        # padded


cdef inline int vector_start(SparseVector* vector, Heap* heap, int size) except -1 nogil:
    """Make it `size` zeros."""
    reserve(heap, &vector.value, padded(size) + 1, sizeof(double))
    reserve(heap, &vector.index, padded(size) + 8, sizeof(int))
    vector.size, vector.count = padded(size), 0
    memset(vector.value, 0, (vector.size + 1) * sizeof(double))
    return 0


cdef inline void vector_clear(SparseVector* vector) noexcept nogil:
    cdef int k
    if 8 * vector.count > vector.size:
        memset(vector.value, 0, vector.size * sizeof(double))
    else:
        for k in range(vector.count):
            vector.value[vector.index[k]] = 0
    vector.count = 0


cdef inline void vector_relist(SparseVector* vector) noexcept nogil:
    """Make the list again, after `value` was written directly."""
    vector.count = loops.nonzeros(vector.value, 0, vector.size, vector.index)


cdef inline void vector_add(SparseVector* vector, int i, double amount) noexcept nogil:
    cdef double old = vector.value[i], new = old + amount
    vector.index[vector.count] = i
    vector.count += old == 0
    vector.value[i] = new if new != 0 else STAND_IN


cdef inline void vector_add_line(
    SparseVector* vector, double factor, const int* index, const double* value, int start, int end
) noexcept nogil:
    """Add `factor` times the entries from `start` to `end` of a compressed matrix."""
    cdef SparseVector copy = vector[0]  # whose count a write to the list cannot alias
    cdef int k
    for k in range(start, end):
        vector_add(&copy, index[k], factor * value[k])
    vector.count = copy.count
