# The LP relaxation of a Program under changing bounds: three engines behind one interface.
#
# No bound is taken on an engine's word. Each comes from `safe_bound`, and so does each proof of
# infeasibility. An answer whose bound falls short of its solution is tried again, more carefully,
# and then by another engine.
#
# The engines do not see limits beyond `reach`, which grows when a solution needs one of them.
#
# A basis is one state per variable, laid out as in a Tableau, and is stored at two bits each.

from bbcore._kernel.base.clock cimport Clock
from bbcore._kernel.base.common cimport padded
from bbcore._kernel.base.program cimport Program
from bbcore._kernel.lp.clp cimport Clp
from bbcore._kernel.lp.safe_bound cimport Proof
from bbcore._kernel.lp.simplex cimport Simplex
from bbcore._kernel.lp.sparse.sparse_simplex cimport SparseSimplex

cdef enum:
    DENSE_ENGINE
    SPARSE_ENGINE
    CLP_ENGINE

cdef struct Lp:
    const Program* program
    int engine
    Simplex simplex
    SparseSimplex sparse
    Clp clp
    double* lower           # the bounds in force; change them with `lp_set_bounds`
    double* upper
    int* changed            # the columns whose bounds our own engine has yet to hear of
    int changed_count
    unsigned char* is_changed
    unsigned char* states   # Clp's basis; for the other engines, scratch
    unsigned char* saved_states
    double reach
    Proof proof
    long retries            # answers of our own engines that did not hold at the first attempt

    # The last answer. After INFEASIBLE `duals` is the ray, the costs count as zero, and `bound`
    # is by how much the ray is violated.
    double* x               # only after OPTIMAL
    double* duals           # these three are the proof's
    double* reduced_cost
    double bound            # proven; -inf if the duals prove nothing

cdef extern int lp_load(Lp* lp, const Program* program, int dense_rows) except -1 nogil
cdef extern void lp_close(Lp* lp) noexcept nogil
cdef extern void lp_read_costs(Lp* lp) noexcept nogil
cdef extern void lp_read_sides(Lp* lp) noexcept nogil
cdef extern void lp_read_bounds(Lp* lp) noexcept nogil
cdef extern int lp_solve(Lp* lp, double cutoff, long pivots, Clock* clock) except -1 nogil
cdef extern int lp_solve_accurately(Lp* lp, Clock* clock) except -1 nogil
cdef extern void lp_refresh(Lp* lp, Clock* clock) noexcept nogil
cdef extern double lp_intercept(
    const Lp* lp, const double* below, const double* above) noexcept nogil
cdef extern unsigned char* lp_states(Lp* lp) noexcept nogil
cdef extern void lp_set_states(Lp* lp, const unsigned char* states, Clock* clock) noexcept nogil
cdef extern void lp_forget_basis(Lp* lp, Clock* clock) noexcept nogil
cdef extern void lp_pack_basis(Lp* lp, unsigned char* basis) noexcept nogil
cdef extern void lp_unpack_basis(Lp* lp, const unsigned char* basis, Clock* clock) noexcept nogil
cdef extern int lp_save(Lp* lp, Clock* clock) except -1 nogil
cdef extern int lp_restore(Lp* lp, Clock* clock) except -1 nogil
cdef extern bint lp_tableau_row(Lp* lp, int column, double* multipliers) noexcept nogil

cdef enum:
    NO_PIVOT_LIMIT = -1


cdef inline int state_count(const Program* program) noexcept nogil:
    return padded(program.matrix.columns) + padded(program.matrix.rows)


cdef inline int basis_bytes(const Program* program) noexcept nogil:
    return state_count(program) // 4


cdef inline void lp_set_bounds(Lp* lp, int column, double lower, double upper) noexcept nogil:
    lp.lower[column], lp.upper[column] = lower, upper
    lp.changed[lp.changed_count] = column
    lp.changed_count += not lp.is_changed[column]
    lp.is_changed[column] = True
