# The open nodes, as a binary heap with the smallest key on top. Callers reserve its room.

cdef struct Entry:
    double key
    int node

cdef struct Queue:
    Entry* entries
    int count


cdef inline void queue_push(Queue* queue, int node, double key) noexcept nogil:
    cdef Entry* entries = queue.entries
    cdef int hole = queue.count
    queue.count += 1
    while hole > 0 and entries[(hole - 1) >> 1].key >= key:
        entries[hole] = entries[(hole - 1) >> 1]
        hole = (hole - 1) >> 1
    entries[hole].key, entries[hole].node = key, node


cdef inline int queue_pop(Queue* queue) noexcept nogil:
    cdef Entry* entries = queue.entries
    cdef int top = entries[0].node, hole = 0, child = 1
    queue.count -= 1
    cdef Entry last = entries[queue.count]
    while child < queue.count:
        child += entries[child + 1].key < entries[child].key
        if child == queue.count or entries[child].key >= last.key:
            break
        entries[hole] = entries[child]
        hole, child = child, 2 * child + 1
    entries[hole] = last
    return top
