"""Share a search's work among the primal heuristics."""

from bbcore._kernel.base.common cimport INF, larger
from bbcore._kernel.strategies.diving cimport dive
from bbcore._kernel.strategies.rounding cimport round_solution
from bbcore._kernel.strategies.tabu_search cimport tabu_search
from bbcore._kernel.tree.pseudocosts cimport is_flat
from bbcore._kernel.tree.state cimport work_done

cdef const double DIVE_SHARE = 0.05  # of a search's work
cdef const double TABU_SHARE = 0.05
cdef const double FLAT_TABU_SHARE = 0.5
cdef const double SHORTEST_TABU_SEARCH = 8e3  # in work; setting one up takes about half of this


cdef void heuristics_start(Heuristics* h) noexcept nogil:
    h.next_rounding = h.dives = 0
    h.tabu_work = h.dive_work = 0


cdef int round_if_due(Heuristics* h, State* state, Clock* clock) except -1 nogil:
    if state.nodes >= h.next_rounding:
        h.next_rounding = state.nodes + (
            1 if round_solution(&h.rounding, state, clock) else 2 + state.nodes // 8)
    return 0


cdef int walk_if_due(Heuristics* h, State* state, Clock* clock) except -1 nogil:
    """Give the tabu search its share, in stints that grow with the search."""
    cdef double start = clock.work, share = work_done(state, clock) * (
        FLAT_TABU_SHARE if is_flat(&state.pseudocosts) else TABU_SHARE)
    if state.nodes > 2 and share - h.tabu_work > larger(0.3 * share, SHORTEST_TABU_SEARCH):
        if not tabu_search(&h.tabu, state, share - h.tabu_work, clock):
            h.tabu_work = INF
        h.tabu_work += clock.work - start
    return 0


cdef bint is_dive_due(const Heuristics* h, const State* state, const Clock* clock) noexcept nogil:
    return state.is_thorough and h.dive_work <= DIVE_SHARE * work_done(state, clock)


cdef int take_dive(Heuristics* h, State* state, Clock* clock) except -1 nogil:
    cdef double start = clock.work
    dive(state, h.dives, clock)
    h.dives += 1
    h.dive_work += clock.work - start
    return 0
