# What warm_start="auto" does with each new problem: search a kept tree, or start afresh.
#
# A kept tree lives on credit, counted in work. It earns what it saves against an average fresh
# solve, and is dropped when its credit is gone. Fresh solves then set a small share of their work
# aside for another trial, each longer than the last. So keeping can cost little more than that
# share, however badly it does. Trials of the plain tree and of the tree with cuts take turns.
#
# A tree that runs out of credit is pardoned, once a trial, if the problem proves hard afresh too.

from bbcore._kernel.base.common cimport INF, larger, smaller

cdef struct Policy:
    bint is_keeping
    bint with_cuts        # the trial in hand, or the next one, is of the tree with cuts
    bint has_tried_cuts
    bint is_forced        # to keep the tree with cuts, whatever it costs
    double fresh_work     # a running mean
    int fresh_solves
    double kept_work      # since the last fresh solve
    double credit
    double setup_work     # about that of a kept tree's first LP, which no budget can cut short
    double overrun        # spent on the present problem by a tree that may yet be pardoned; or 0
    bint was_pardoned
    int failed_trials
    int pool_misses       # problems of late whose optimum the pool did not give


cdef inline double trial_credit(const Policy* policy) noexcept nogil:
    return (3 << min(policy.failed_trials // 2, 8)) * policy.fresh_work


cdef inline bint should_keep(const Policy* policy) noexcept nogil:
    """Now and then a fresh solve comes between, lest a few unusual ones set the mean for ever."""
    return policy.is_forced or (policy.is_keeping and (
        policy.kept_work < 4 * policy.fresh_solves * policy.fresh_work + 1e5))


cdef inline void after_fresh_solve(Policy* policy, double work, bint cuts_pay) noexcept nogil:
    cdef double trial_share = 0.04
    policy.fresh_solves = min(policy.fresh_solves + 1, 32)
    policy.fresh_work += (work - policy.fresh_work) / policy.fresh_solves
    policy.credit += trial_share * work
    policy.kept_work = 0
    if policy.fresh_solves == 1:
        # The first trial is a gift, and a generous one where solves cost next to nothing.
        policy.credit = trial_credit(policy) + 2e4
    elif cuts_pay and policy.with_cuts and not policy.has_tried_cuts:
        policy.credit, policy.has_tried_cuts = 2 * trial_credit(policy), True  # and so is this one
    if 0 < policy.overrun < 3 * work:
        policy.failed_trials, policy.with_cuts = policy.failed_trials - 1, not policy.with_cuts
        policy.is_keeping = policy.was_pardoned = True
        policy.credit, policy.overrun = trial_credit(policy), 0
    policy.is_keeping |= policy.credit >= larger(trial_credit(policy), policy.setup_work)


cdef inline void after_kept_solve(Policy* policy, double work) noexcept nogil:
    cdef double most = larger(2 * trial_credit(policy), 30 * policy.fresh_work) + 2e4
    policy.credit = smaller(policy.credit + policy.fresh_work - work, most)
    policy.kept_work += work
    if policy.credit == most:
        policy.failed_trials, policy.was_pardoned = 0, False


cdef inline double kept_budget(const Policy* policy) noexcept nogil:
    return INF if policy.is_forced else policy.credit + policy.fresh_work


cdef inline void after_failed_trial(Policy* policy, double work, bint was_fair) noexcept nogil:
    """A trial that spent its credit on gathering cuts was not fair, and goes on next time."""
    policy.is_keeping, policy.credit = False, smaller(policy.credit - work, 0)
    policy.failed_trials += was_fair
    policy.with_cuts ^= was_fair
    policy.was_pardoned = False


cdef inline bint should_consult_pool(Policy* policy, int solutions) noexcept nogil:
    """Always while that is cheap beside a solve, or often gives the optimum; else now and then."""
    cdef double work_per_solution = 15, cheap = 0.02
    policy.pool_misses = policy.pool_misses + 1 if policy.pool_misses < 1 << 20 else 32
    return policy.pool_misses < 32 or policy.pool_misses % 32 == 0 or (
        work_per_solution * solutions < cheap * policy.fresh_work)


cdef inline void after_pool_gave_optimum(Policy* policy) noexcept nogil:
    """The problems then lie close together, which brings the first few trials forward."""
    policy.pool_misses = max(min(policy.pool_misses, 32) - 8, 0)
    if not policy.is_keeping and policy.failed_trials < 4:
        policy.credit += 0.5 * policy.fresh_work
