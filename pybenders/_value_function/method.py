"""The method "value-function": describe the recourse once, then optimise over the description."""

import math
from dataclasses import replace

import numpy as np

from bbcore import Status
from bbcore._arrays import Floats
from pybenders._decomposition.evaluation import SCENARIO_GAP, price
from pybenders._decomposition.unboundedness import early_verdict
from pybenders._highs import Outcome, Session, solve_checked
from pybenders._model.errors import Unsuitable
from pybenders._model.table import ScenarioTable, StandardForm
from pybenders._run.monitor import Monitor
from pybenders._run.settings import Settings
from pybenders._value_function.construction import Description, describe
from pybenders._value_function.outlook import Outlook, outlook_of
from pybenders._value_function.parts import Parts
from pybenders._value_function.program import REACH, Program, Trouble
from pybenders._value_function.reformulation import reformulation, tenders
from pybenders._value_function.restriction import ROW_TOLERANCE

# The box is this many escapes wider than needed, so that a jump just inside it has both its sides.
BOX_MARGIN = 100
# A first stage is tried point by point if it has this few points, and this few times scenarios.
MOST_DECISIONS, MOST_EVALUATIONS = 1_000_000, 50_000_000
EVALUATIONS_AT_ONCE = 100_000

_IN_WORDS = {
    "below": "row types or ranges",
    "above": "row types or ranges",
    "cost": "costs",
    "offset": "objective constant",
    "lower": "bounds",
    "upper": "bounds",
    "integrality": "integrality",
    "recourse": "recourse matrix",
}


def run(form: StandardForm, settings: Settings, monitor: Monitor) -> Status:
    """Solve `form`, whose scenarios may differ only in right-hand side and technology."""
    form = replace(form, table=_merged(_with_one_recourse(form.table)))
    if status := early_verdict(form, monitor, lambda other, inner: run(other, settings, inner)):
        return status
    try:
        outlook = outlook_of(form, monitor)
    except Trouble as trouble:
        return trouble.status
    program = _program(form.table, outlook)
    description = describe(program, 0.0, monitor, lambda *_: monitor.record(), is_minimal=False)
    if description.status == Status.MEMORY_LIMIT:
        raise Unsuitable(
            f"the recourse's value function is too large to build: {description.reason}. "
            "Try the method 'benders'"
        )
    if description.status not in (Status.OPTIMAL, Status.UNBOUNDED):
        return description.status
    if description.is_unbounded:
        return _unbounded_if_feasible(form, description, outlook, monitor)
    if _can_enumerate(form, outlook):
        return _enumerate(form, description, outlook, monitor)
    return _solve_reformulation(form, description, outlook, settings, monitor)


def _with_one_recourse(table: ScenarioTable) -> ScenarioTable:
    table = table.take(slice(None))
    differing = dict.fromkeys(
        _IN_WORDS[name] for name in table.random_fields() if name in _IN_WORDS
    )
    if differing:
        raise Unsuitable(
            "the method 'value-function' needs scenarios that differ only in right-hand side and "
            f"technology, but these differ in their {' and '.join(differing)}"
        )
    return table


def _merged(table: ScenarioTable) -> ScenarioTable:
    """`table` with equal scenarios as one."""
    keys = np.hstack([table.rhs.values, table.technology.values, np.zeros((len(table), 1))])
    _, firsts, classes = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return table.take(firsts, np.bincount(classes.ravel(), table.probability).astype(float))


def _program(table: ScenarioTable, outlook: Outlook) -> Program:
    lower, upper = outlook.rhs_lower.min(axis=0), outlook.rhs_upper.max(axis=0)
    # The table measures a row's sides from its own `rhs`, whichever side that is.
    program = replace(
        Program.of(table.model_of(0), lower, upper), below=table.below.base, above=table.above.base
    )
    margin = BOX_MARGIN * program.escapes * (lower < upper)
    return replace(program, box_lower=lower - margin, box_upper=upper + margin)


def _can_enumerate(form: StandardForm, outlook: Outlook) -> bool:
    decisions = math.prod((outlook.upper - outlook.lower + 1).tolist())
    is_small = decisions <= min(MOST_DECISIONS, MOST_EVALUATIONS / len(form.table))
    return bool(form.first.integrality.all() and is_small)


def _enumerate(
    form: StandardForm, description: Description, outlook: Outlook, monitor: Monitor
) -> Status:
    """Evaluate the description at each first-stage decision, which beats any MILP if few."""
    first, table, program = form.first, form.table, description.program
    parts = Parts(program.varying.size, description.parts)
    sizes = (outlook.upper - outlook.lower + 1).astype(np.int64)
    strides, total = np.cumprod(sizes) // sizes, int(sizes.prod())
    rhs, technology = table.rhs.of(slice(None)).reshape(-1, 1), tenders(table)
    step = max(EVALUATIONS_AT_ONCE // max(len(table), first.c.size), 1)
    for start in range(0, total, step):
        monitor.check()
        x = outlook.lower + np.arange(start, min(start + step, total))[:, None] // strides % sizes
        activity = (first.A @ x.T).T
        excess = np.maximum(first.row_lower - activity, activity - first.row_upper)
        x = x[(excess <= 10 * ROW_TOLERANCE).all(axis=1)]
        b = (rhs - technology @ x.T).T.reshape(len(x) * len(table), program.below.size)
        costs = _costs(parts, b[:, program.varying], monitor).reshape(len(x), len(table))
        is_feasible = np.isfinite(costs).all(axis=1)
        if is_feasible.any():
            x, costs = x[is_feasible], costs[is_feasible] + table.offset.base[0]
            totals = first.offset + x @ first.c + costs @ table.probability
            _offer_best(form, x, totals, monitor)
    monitor.raise_bound(monitor.objective)
    return Status.INFEASIBLE if monitor.x is None else Status.OPTIMAL


def _offer_best(form: StandardForm, x: Floats, totals: Floats, monitor: Monitor) -> None:
    """Price the decisions, least `totals` first, until one costs what the description says.

    The totals are only bounds, since a part stands in for dearer ones just outside its domain.
    """
    for index in totals.argsort(kind="stable"):
        if totals[index] >= monitor.objective - 2 * SCENARIO_GAP:
            return
        cost = price(form, x[index], monitor).objective
        if monitor.offer(x[index], cost):
            monitor.record()
        if cost <= totals[index] + 2 * SCENARIO_GAP:
            return


def _costs(parts: Parts, rhs: Floats, monitor: Monitor) -> Floats:
    """The description's values, a chunk at a time so that limits are heard."""
    costs = np.empty(len(rhs))
    for start in range(0, len(rhs), EVALUATIONS_AT_ONCE):
        monitor.check()
        chunk = slice(start, start + EVALUATIONS_AT_ONCE)
        costs[chunk] = parts.minimum(rhs[chunk], REACH)[0]
    return costs


def _solve_reformulation(
    form: StandardForm,
    description: Description,
    outlook: Outlook,
    settings: Settings,
    monitor: Monitor,
) -> Status:
    model = reformulation(form, description, outlook, monitor)

    def report(state: Outcome) -> None:
        monitor.raise_bound(state.bound)
        if state.x is not None and monitor.offer(state.x[: form.first.c.size], state.objective):
            monitor.record(master_rows=model.rhs.size, master_columns=model.c.size)

    with Session(settings.threads) as session:
        return solve_checked(
            session,
            model,
            monitor,
            gap=monitor.gap,
            time_limit=monitor.remaining,
            on_progress=report,
        ).status


def _unbounded_if_feasible(
    form: StandardForm, description: Description, outlook: Outlook, monitor: Monitor
) -> Status:
    model = reformulation(form, description, outlook, monitor)
    with Session() as session:
        outcome = solve_checked(session, model, monitor, gap=1.0, time_limit=monitor.remaining)
    return outcome.status if outcome.x is None else Status.UNBOUNDED
