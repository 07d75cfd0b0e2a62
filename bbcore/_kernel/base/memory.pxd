# Every buffer belongs to one Heap, which counts its bytes and frees it in the end.
# A buffer starts as NULL, knows its own size, and is zero where it has not been written.

from libc.string cimport memcpy

cdef struct Block:   # stands just before each buffer
    Block* previous
    Block* next
    size_t bytes     # of the buffer
    size_t unused    # keeps the buffer aligned as malloc aligns

cdef struct Heap:
    Block* first
    size_t bytes     # in all blocks
    double limit     # for `try_reserve`; inf for none

cdef extern int out_of_memory() except -1 nogil
cdef extern int grow(
    Heap* heap, void* address, size_t count, size_t size, bint limited) except -1 nogil
cdef extern void release(Heap* heap, void* address) noexcept nogil
cdef extern void release_all(Heap* heap) noexcept nogil


cdef inline size_t bytes_of(const void* buffer) noexcept nogil:
    return 0 if buffer == NULL else (<const Block*>buffer - 1).bytes


cdef inline bint has_room(void* address, size_t count, size_t size) noexcept nogil:
    cdef void* buffer = NULL
    memcpy(&buffer, address, sizeof(void*))
    return buffer != NULL and bytes_of(buffer) >= count * size


cdef inline int reserve(Heap* heap, void* address, size_t count, size_t size) except -1 nogil:
    """Make the buffer whose pointer is at `address` hold `count` items. It may move."""
    return 1 if has_room(address, count, size) else grow(heap, address, count, size, False)


cdef inline int try_reserve(Heap* heap, void* address, size_t count, size_t size) except -1 nogil:
    """Like `reserve`, but return 0 rather than pass the heap's limit."""
    return 1 if has_room(address, count, size) else grow(heap, address, count, size, True)


cdef inline void* carve(char** cursor, size_t count, size_t size) noexcept nogil:
    """Cut the next array from a buffer that holds several."""
    cdef char* start = cursor[0]
    cursor[0] += count * size
    return start
