# Counts work, and says when to stop.
#
# Work is an estimate in nanoseconds made from operation counts. Choices depend on it and never on
# real time, so that runs repeat; real time is read only now and then, for limits and Ctrl-C.

from bbcore._kernel.base.common cimport RUNNING

cdef struct Clock:
    double work
    long long nodes
    long long lp_solves
    double deadline      # on the scale of `now`
    double next_look     # the work at which to read the time again
    double next_signal   # the time at which to ask Python for signals again
    const int* stop      # set by another thread; may be NULL
    bint signalled       # a signal handler raised, and its exception is waiting
    int status           # RUNNING, TIME_LIMIT or INTERRUPTED

cdef extern double now() noexcept nogil
cdef extern void clock_start(Clock* clock, double seconds, const int* stop) noexcept nogil
cdef extern void clock_set_deadline(Clock* clock, double deadline) noexcept nogil
cdef extern bint clock_look(Clock* clock) noexcept nogil
cdef extern int clock_raise_signal(Clock* clock) except -1


cdef inline bint must_stop(Clock* clock) noexcept nogil:
    if clock.work < clock.next_look:
        return clock.status != RUNNING
    return clock_look(clock)
