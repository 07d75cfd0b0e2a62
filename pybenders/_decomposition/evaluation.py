"""The expected cost of one first-stage decision."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bbcore import Model, Status
from bbcore._arrays import Floats, finite_vector
from bbcore._engine import NUMERICAL_ERROR, OPTIMAL, STATUSES, UNBOUNDED
from pybenders._decomposition.solvers import Sharing, Solvers, chunk_size
from pybenders._decomposition.technology import Technology
from pybenders._model import options
from pybenders._model.errors import InputError
from pybenders._model.problem import Problem
from pybenders._model.table import StandardForm
from pybenders._parallel.ranks import Team
from pybenders._parallel.threads import Workers
from pybenders._run.monitor import Monitor, Stopped

# How far a decision may miss a bound, row or whole number: what solvers allow by default.
DECISION_TOLERANCE = 1e-6
# Each scenario is solved this closely, well inside the least gap that a solve works to.
SCENARIO_GAP = 1e-7
# One for which rounding errors leave that out of reach starts afresh, with this relative gap.
FALLBACK_GAP = 1e-9


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The outcome of `evaluate`. When maximising, the infinite values have the other sign.

    Attributes
    ----------
    objective : float
        The first-stage cost plus the expected recourse cost; `inf` if any scenario is infeasible.
    costs : numpy.ndarray
        Each scenario's recourse cost, unweighted: `inf` if infeasible and `-inf` if unbounded.
    y : numpy.ndarray or list of numpy.ndarray
        Each scenario's recourse solution, NaN where it has none. A list only if the scenarios
        differ in their number of columns.
    """

    objective: float
    costs: Floats
    y: Any = field(repr=False)


def evaluate(problem: Problem, x: Any) -> Evaluation:
    """Solve every scenario for a given first-stage decision.

    Parameters
    ----------
    problem : Problem
    x : array_like
        One value per first-stage column.

    Returns
    -------
    Evaluation
        With `objective`, and per scenario `costs` and `y`.

    Raises
    ------
    InputError
        If `x` breaks a bound, row or integrality of the first stage by more than 1e-6.
    ArithmeticError
        If a scenario cannot be solved for numerical reasons.

    Examples
    --------
    >>> from bbcore import Model
    >>> from pybenders import Problem, Scenario, evaluate
    >>> late = Model([3], constraints=([[1]], 0, float("inf")), integrality=1)
    >>> demands = [Scenario(0.5, rhs=[2]), Scenario(0.5, rhs=[4])]
    >>> evaluation = evaluate(Problem(Model([1]), late, [[1]], demands), [2.5])
    >>> evaluation.objective, evaluation.costs
    (5.5, array([0., 6.]))
    """
    options.require_problem(problem)
    x = _checked_decision(problem.first, x)
    try:
        priced = price(problem._standard_form(), x, threads=options.available_cores())
    except Stopped as stop:
        if stop.status == Status.MEMORY_LIMIT:
            raise MemoryError("a scenario's search ran out of memory") from None
        raise ArithmeticError(f"a scenario could not be solved: {stop.status}") from None
    sign, y, columns = -1.0 if problem.first.maximize else 1.0, priced.y, problem._scenario_columns
    if (columns != y.shape[1]).any():
        y = [row[:count] for row, count in zip(y, columns, strict=True)]
    return Evaluation(sign * priced.objective + 0.0, sign * priced.costs + 0.0, y)


def price(
    form: StandardForm, x: Floats, monitor: Monitor | None = None, threads: int = 1
) -> Evaluation:
    """Evaluate `x` as it stands, minimising. Raises `Stopped` at a limit or a failure."""
    table, technology = form.table, Technology(form.table)
    count, size = len(table), chunk_size(form.table)
    costs, y = np.empty(count), np.empty((count, table.cost.base.size))
    workers = Workers(Team(monitor or Monitor(gap=0.0)), threads)

    def options() -> dict[str, Any]:
        return {"absolute_gap": SCENARIO_GAP, **workers.limits()}

    def solve(chunk: slice) -> None:
        # Solvers last for one chunk only, so that memory does not grow with the scenarios.
        solvers = Solvers(table.take(chunk), Sharing.CHUNK, "auto", size)
        rhs = table.rhs.of(chunk) - technology.tender(chunk, x)
        found = solvers.solve(slice(None), rhs, **options())
        for doubtful in np.flatnonzero(found.status == NUMERICAL_ERROR):
            alone = Solvers(table.take([chunk.start + doubtful]), Sharing.NONE, "none")
            again = alone.solve([0], rhs[[doubtful]], gap=FALLBACK_GAP, **options())
            found.status[doubtful], found.objective[doubtful] = again.status[0], again.objective[0]
            found.x[doubtful] = again.x[0]
        if found.status.max() > UNBOUNDED:
            raise Stopped(STATUSES[found.status.max()])
        costs[chunk] = found.objective + table.offset.of(chunk)[:, 0]
        y[chunk] = np.where((found.status == OPTIMAL)[:, None], found.x, np.nan)

    with workers:
        workers.run(solve, [slice(start, start + size) for start in range(0, count, size)], "solve")
    if (costs == math.inf).any():
        return Evaluation(math.inf, costs, y)
    possible = table.probability > 0
    expected = table.probability[possible] @ costs[possible]
    return Evaluation(float(form.first.c @ x + form.first.offset + expected), costs, y)


def _checked_decision(first: Model, x: Any) -> Floats:
    try:
        x = finite_vector(x, first.c.size, "x")
    except ValueError as error:
        raise InputError(str(error)) from None
    rounded = np.where(first.integrality, np.round(x), x)
    _require_within(x, first.lower, first.upper, first.column_names, "column")
    _require_within(first.A @ x, first.row_lower, first.row_upper, first.row_names, "row")
    for index in np.flatnonzero(np.abs(x - rounded) > DECISION_TOLERANCE):
        name = _name(first.column_names, index)
        raise InputError(f"x is not feasible: column {name} is {x[index]:.10g}, not a whole number")
    return rounded


def _require_within(values: Floats, lower: Floats, upper: Floats, names: Any, kind: str) -> None:
    allowed = DECISION_TOLERANCE * np.maximum(1.0, 1e-3 * np.abs(values))
    for index in np.flatnonzero((values < lower - allowed) | (values > upper + allowed)):
        raise InputError(
            f"x is not feasible: {kind} {_name(names, index)} is {values[index]:.10g}, "
            f"outside [{lower[index]:.10g}, {upper[index]:.10g}]"
        )


def _name(names: tuple[str, ...] | None, index: Any) -> str:
    return str(index) if names is None else repr(names[index])
