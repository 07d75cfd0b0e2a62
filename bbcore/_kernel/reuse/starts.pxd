# Where an LP of a batch starts: from the basis stored for it, or where the one before it ended.
#
# The stored basis is better when the items differ more from each other than from their last
# selves, which changes from call to call. So the first item of a run on one solver tries its
# stored basis, and the others follow suit unless starting from their neighbours has been cheaper.

cdef struct Starts:
    double chained_work  # what an LP has lately cost from its neighbour's basis
    double stored_work   # what this run's LPs cost from their stored bases, in all
    int stored_count


cdef inline void starts_begin_run(Starts* starts) noexcept nogil:
    starts.stored_work = starts.stored_count = 0
    starts.chained_work *= 0.93  # so that it is tried again in the end


cdef inline bint starts_prefer_stored(const Starts* starts) noexcept nogil:
    return starts.stored_work <= starts.stored_count * starts.chained_work


cdef inline void starts_record(Starts* starts, bint was_stored, double work) noexcept nogil:
    if was_stored:
        starts.stored_work += work
        starts.stored_count += 1
    elif starts.chained_work == 0:
        starts.chained_work = work
    else:
        starts.chained_work += 0.5 * (work - starts.chained_work)
