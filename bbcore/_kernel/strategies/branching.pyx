"""Reliability branching."""

from libc.math cimport fabs

from bbcore._kernel.base.common cimport (
    BUDGET_SPENT, CUTOFF, INF, INFEASIBLE, INTEGER_TOLERANCE, LARGEST_SPLIT, LEAST_GAIN, LEAST_MOVE,
    OPTIMAL, RUNNING, SAFETY_MARGIN, SOLVE_NOISE, larger, padded, round_down, smaller,
)
from bbcore._kernel.base.program cimport Matrix, Program
from bbcore._kernel.base.vectors cimport loops
from bbcore._kernel.lp.lp cimport lp_restore, lp_save, lp_solve
from bbcore._kernel.tree.domain cimport domain_propagate, domain_tighten, domain_undo
from bbcore._kernel.tree.state cimport Candidate, is_flat

cdef const double RELIABLE = 2       # observations on each side
cdef const double MEMORY = 64        # observations after which old ones begin to fade
cdef const int LOOKAHEAD = 6         # probes in a row that fail to beat the best
cdef const long PROBE_PIVOTS = 30
cdef const double PROBE_SHARE = 0.3  # of a search's work, beyond the first levels
cdef const int ALWAYS_PROBED_NODES = 8


cdef int list_candidates(Search* search) noexcept nogil:
    cdef const Program* program = search.program
    cdef const double* x = search.lp.x
    cdef int j, k, count = 0
    for k in range(loops.fractional(x, search.integrality, INTEGER_TOLERANCE,
                                    padded(program.matrix.columns), search.listed)):
        j = search.listed[k]
        if fabs(x[j]) < LARGEST_SPLIT and search.lp.lower[j] < x[j] < search.lp.upper[j]:
            search.candidates[count].column, search.candidates[count].value = j, x[j]
            count += 1
    search.candidate_count = count
    return count


cdef inline void observe(Pseudocost* record, int side, double rate, double memory) noexcept nogil:
    if record.count[side] >= memory:
        record.total[side] += rate - record.total[side] / record.count[side]
    else:
        record.total[side] += rate
        record.count[side] += 1


cdef void learn(Search* search, int column, int side, double distance, double gain) noexcept nogil:
    if distance > LEAST_MOVE and fabs(gain) < INF:
        search.flatness += 1 if gain < LEAST_GAIN * (1 + fabs(search.lp.bound)) else -1
        gain = larger(gain, 0) / distance
        observe(&search.pseudocosts[1 + original_column(search, column)], side, gain, MEMORY)
        observe(&search.pseudocosts[0], side, gain, 100 * MEMORY)


cdef inline double score(const Search* search, double down, double up) noexcept nogil:
    cdef const Pseudocost* every = &search.pseudocosts[0]
    cdef double least = SOLVE_NOISE + LEAST_MOVE * (every.total[0] + every.total[1]) / (
        every.count[0] + every.count[1] + 1)
    return (down + least) * (up + least)


cdef inline double weight(const Search* search, int j) noexcept nogil:
    """Where gains say little, the column that takes up most of its rows should go first."""
    cdef const Matrix* a = &search.program.matrix
    cdef double total = 0
    cdef int k
    if not is_flat(search):
        return 1
    for k in range(a.column_start[j], a.column_start[j + 1]):
        if a.column_row[k] < search.program.model_rows:
            total += fabs(a.column_value[k]) * search.program.row_scale[a.column_row[k]]
    return SAFETY_MARGIN + total * total


cdef int choose_branching(Search* search, Choice* choice, Clock* clock) except -1 nogil:
    """Pick among the candidates. Probing overwrites the LP's answer, but not its basis."""
    cdef Candidate* candidate
    cdef double fraction, best = -1
    cdef int k
    for k in range(search.candidate_count):
        candidate = &search.candidates[k]
        fraction = candidate.value - round_down(candidate.value)
        candidate.score = score(
            search, fraction * (LEAST_GAIN + expected_gain(search, candidate.column, 0)),
            (1 - fraction) * (LEAST_GAIN + expected_gain(search, candidate.column, 1)))
        candidate.score *= weight(search, candidate.column)
        if candidate.score > best:
            best, choice.column, choice.value = candidate.score, candidate.column, candidate.value
    choice.bounds[0] = choice.bounds[1] = -INF
    choice.was_probed = False
    clock.work += 30 * search.candidate_count
    if search.is_thorough and search.candidate_count > 1 and (
            search.nodes <= ALWAYS_PROBED_NODES
            or search.probe_work < PROBE_SHARE * (clock.work - search.start_work)):
        probe_candidates(search, choice, clock)
    return 0


cdef Candidate take_best(Search* search, int first) noexcept nogil:
    cdef Candidate* candidates = search.candidates
    cdef int k, best = first
    for k in range(first + 1, search.candidate_count):
        if candidates[k].score > candidates[best].score:
            best = k
    candidates[first], candidates[best] = candidates[best], candidates[first]
    return candidates[first]


cdef int probe_candidates(Search* search, Choice* choice, Clock* clock) except -1 nogil:
    cdef Candidate candidate
    cdef const Pseudocost* record
    cdef double bounds[2]
    cdef double base = search.lp.bound, best = -1, work = clock.work
    cdef int k, side, misses = 0
    for k in range(search.candidate_count):
        if misses == LOOKAHEAD or clock.status != RUNNING:
            break
        candidate = take_best(search, k)
        record = &search.pseudocosts[1 + original_column(search, candidate.column)]
        bounds[0] = bounds[1] = -INF
        if smaller(record.count[0], record.count[1]) < RELIABLE or search.nodes == 1:
            if not choice.was_probed:
                lp_save(search.lp, clock)
                choice.was_probed = True
            for side in range(2):
                probe(search, &candidate, side, base, &bounds[side], clock)
            candidate.score = INF if larger(bounds[0], bounds[1]) >= search.threshold else score(
                search, larger(bounds[0] - base, 0), larger(bounds[1] - base, 0))
            candidate.score *= weight(search, candidate.column)
        misses += 1
        if candidate.score > best:
            best, misses = candidate.score, 0
            choice.column, choice.value = candidate.column, candidate.value
            choice.bounds[0], choice.bounds[1] = bounds[0], bounds[1]
        if best == INF:
            break
    search.probe_work += clock.work - work
    return 0


cdef int probe(
    Search* search, const Candidate* candidate, int side, double base, double* bound, Clock* clock
) except -1 nogil:
    """Bound one child, and come back."""
    cdef double split = round_down(candidate.value)
    cdef int status = INFEASIBLE, length = search.domain.length
    domain_tighten(&search.domain, candidate.column, split + 1 if side else -INF,
                   INF if side else split)
    if search.keeps or domain_propagate(&search.domain, length, clock):
        status = lp_solve(search.lp, search.threshold, PROBE_PIVOTS, clock)
    if status == INFEASIBLE:
        bound[0] = INF
    elif status == OPTIMAL or status == CUTOFF or status == BUDGET_SPENT:
        bound[0] = search.lp.bound
    learn(search, candidate.column, side, fabs(split + side - candidate.value),
          smaller(bound[0], search.threshold) - base)
    domain_undo(&search.domain, length)
    lp_restore(search.lp, clock)
    return 0
