"""Allocate, count and free the kernel's buffers."""

from libc.stdint cimport SIZE_MAX
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memset

cdef long allocations_until_failure = -1


def fail_after(long allocations):
    """For tests: fail one allocation after this many more. Returns what was left of the last."""
    global allocations_until_failure
    left, allocations_until_failure = allocations_until_failure, allocations
    return left


cdef inline bint must_fail() noexcept nogil:
    global allocations_until_failure
    if allocations_until_failure < 0:
        return False
    allocations_until_failure -= 1
    return allocations_until_failure < 0


cdef int out_of_memory() except -1 nogil:
    with gil:
        raise MemoryError("bbcore ran out of memory")


cdef int grow(Heap* heap, void* address, size_t count, size_t size, bint limited) except -1 nogil:
    cdef void* buffer = NULL
    memcpy(&buffer, address, sizeof(void*))
    cdef size_t old = bytes_of(buffer), wanted = count * size
    cdef double room = heap.limit - <double>heap.bytes - sizeof(Block)
    if size != 0 and count > SIZE_MAX // 4 // size:
        out_of_memory()
    if limited and wanted - old > room:
        return 0
    # Grow by half, but leave most of what the limit allows to the other buffers.
    cdef size_t new = max(wanted, old + <size_t>max(0.0, min(old / 2.0, room / 4)))

    cdef Block* block = NULL if buffer == NULL else <Block*>buffer - 1
    block = NULL if must_fail() else <Block*>realloc(block, sizeof(Block) + new)
    if block == NULL:
        out_of_memory()
    if buffer == NULL:
        block.previous, block.next = NULL, heap.first
        heap.bytes += sizeof(Block)
    if block.previous == NULL:
        heap.first = block
    else:
        block.previous.next = block
    if block.next != NULL:
        block.next.previous = block
    block.bytes = new
    heap.bytes += new - old
    buffer = block + 1
    memset(<char*>buffer + old, 0, new - old)
    memcpy(address, &buffer, sizeof(void*))
    return 1


cdef void release(Heap* heap, void* address) noexcept nogil:
    cdef void* buffer = NULL
    memcpy(&buffer, address, sizeof(void*))
    if buffer == NULL:
        return
    cdef Block* block = <Block*>buffer - 1
    if block.previous == NULL:
        heap.first = block.next
    else:
        block.previous.next = block.next
    if block.next != NULL:
        block.next.previous = block.previous
    heap.bytes -= sizeof(Block) + block.bytes
    free(block)
    memset(address, 0, sizeof(void*))


cdef void release_all(Heap* heap) noexcept nogil:
    cdef Block* block
    while heap.first != NULL:
        block = heap.first
        heap.first = block.next
        free(block)
    heap.bytes = 0
