# What warm_start="auto" does with each new problem: search the kept tree, or start afresh.
#
# The kept tree lives on credit, counted in work. It earns what it saves against an average fresh
# solve, and is dropped when its credit is gone. Fresh solves then set a small share of their work
# aside for another trial, each longer than the last. So the kept tree can cost little more than
# that share, however badly it does.

from bbcore._kernel.base.common cimport larger, smaller

cdef struct Policy:
    bint is_keeping
    double fresh_work     # a running mean
    int fresh_solves
    double credit
    int failed_trials
    int pool_misses       # consultations in a row that gave nothing


cdef inline double trial_credit(const Policy* policy) noexcept nogil:
    return (3 << min(policy.failed_trials, 8)) * policy.fresh_work


cdef inline void after_fresh_solve(Policy* policy, double work) noexcept nogil:
    cdef double trial_share = 0.05
    policy.fresh_solves = min(policy.fresh_solves + 1, 32)
    policy.fresh_work += (work - policy.fresh_work) / policy.fresh_solves
    policy.credit += trial_share * work
    if policy.fresh_solves == 1:
        # The first trial is a gift, and a generous one where solves cost next to nothing.
        policy.credit = trial_credit(policy) + 2e4
    policy.is_keeping = policy.credit >= trial_credit(policy)


cdef inline void after_kept_solve(Policy* policy, double work) noexcept nogil:
    cdef double most = larger(2 * trial_credit(policy), 30 * policy.fresh_work) + 2e4
    policy.credit = smaller(policy.credit + policy.fresh_work - work, most)
    if policy.credit == most:
        policy.failed_trials = 0


cdef inline double kept_budget(const Policy* policy) noexcept nogil:
    return policy.credit + policy.fresh_work


cdef inline void after_failed_trial(Policy* policy, double work) noexcept nogil:
    policy.is_keeping, policy.credit = False, smaller(policy.credit - work, 0)
    policy.failed_trials += 1


cdef inline bint should_consult_pool(Policy* policy) noexcept nogil:
    policy.pool_misses = policy.pool_misses + 1 if policy.pool_misses < 1 << 20 else 32
    return policy.pool_misses < 32 or policy.pool_misses % 16 == 0
