"""Tighten integer columns by their reduced costs."""

from libc.math cimport fabs
from libc.string cimport memcpy

from bbcore._kernel.base.common cimport (
    INF, INTEGER_TOLERANCE, LARGEST_SPLIT, LEAST_FIXING_COST, round_down,
)
from bbcore._kernel.base.memory cimport reserve
from bbcore._kernel.base.witness cimport check_cost
from bbcore._kernel.tree.domain cimport domain_holds_witness, domain_tighten
from bbcore._kernel.tree.pruning cimport note_pruned


cdef int root_remember(Root* root, const Lp* lp) except -1 nogil:
    cdef const Program* program = lp.program
    cdef int j
    reserve(program.heap, &root.costs, program.matrix.columns, sizeof(double))
    reserve(program.heap, &root.ends, program.matrix.columns, sizeof(double))
    reserve(program.heap, &root.duals, program.matrix.rows, sizeof(double))
    root.bound = lp.bound
    memcpy(root.duals, lp.duals, program.matrix.rows * sizeof(double))
    for j in range(program.matrix.columns):
        root.costs[j] = lp.reduced_cost[j]
        root.ends[j] = lp.lower[j] if lp.reduced_cost[j] > 0 else lp.upper[j]
    return 0


cdef int root_count_fixed(
    const Root* root, const Program* program, double threshold
) noexcept nogil:
    """How many integer columns cannot leave their ends at all."""
    cdef double room = threshold - root.bound
    cdef int k, fixed = 0
    for k in range(program.integer_count if 0 < room < INF else 0):
        fixed += fabs(root.costs[program.integers[k]]) > room
    return fixed


cdef int fix_by_reduced_costs(
    Domain* domain, Pruning* pruning, const double* costs, const double* ends, double bound
) except -1 nogil:
    """`ends` is NULL for the bounds in force."""
    cdef const Program* program = domain.program
    cdef const double* lower = domain.lower
    cdef const double* upper = domain.upper
    cdef double cost, end, steps, room = pruning.threshold - bound
    cdef bint had_witness = domain_holds_witness(domain)
    cdef int j, k
    for k in range(program.integer_count if 0 < room < INF else 0):
        j = program.integers[k]
        cost = fabs(costs[j])
        if not (cost * (upper[j] - lower[j]) > room and cost > LEAST_FIXING_COST):
            continue
        end = ends[j] if ends != NULL else lower[j] if costs[j] > 0 else upper[j]
        steps = round_down(room / cost + INTEGER_TOLERANCE)
        if steps * INTEGER_TOLERANCE < 1 and fabs(end) < LARGEST_SPLIT:
            note_pruned(pruning, bound + cost * (steps + 1))
            domain_tighten(domain, j, -INF if costs[j] > 0 else end - steps,
                           end + steps if costs[j] > 0 else INF)
    if had_witness and not domain_holds_witness(domain):
        check_cost(program, pruning.pruned_bound, "reduced-cost fixing")
    return 0
