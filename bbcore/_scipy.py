"""`scipy.optimize.milp`'s interface, on the kernel."""

import math
import warnings
from typing import Any

from scipy import sparse

from bbcore._model import Model
from bbcore._solver import Solver
from bbcore._status import Status

OPTIONS = {"disp", "presolve", "node_limit", "time_limit", "mip_rel_gap"}
DEFAULT_GAP = 1e-4  # HiGHS's, and so scipy's
OUTCOMES = {
    Status.OPTIMAL: (0, "Optimization terminated successfully."),
    Status.NODE_LIMIT: (1, "Node limit reached."),
    Status.TIME_LIMIT: (1, "Time limit reached."),
    Status.INFEASIBLE: (2, "The problem is infeasible."),
    Status.UNBOUNDED: (3, "The problem is unbounded."),
}


def milp(
    c: Any,
    *,
    integrality: Any = None,
    bounds: Any = None,
    constraints: Any = None,
    options: dict[str, Any] | None = None,
) -> Any:
    """Solve one MILP: a drop-in for `scipy.optimize.milp`.

    Semi-continuous variables are refused. Of the options, `disp` prints one closing line, and
    `presolve` changes nothing. For a sequence of related MILPs a `Solver` is much faster.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With `status`, `success`, `message`, `x`, `fun`, `mip_node_count`, `mip_dual_bound` and
        `mip_gap`, as scipy gives them.

    Examples
    --------
    >>> result = milp([-5, -4], integrality=1, constraints=([[3, 2]], -float("inf"), 7))
    >>> result.status, result.fun
    (0, -13.0)
    """
    from scipy.optimize import OptimizeResult

    options = {name: value for name, value in dict(options or {}).items() if value is not None}
    if unknown := options.keys() - OPTIONS:
        message = f"Unrecognized options detected: {unknown}. They are ignored."
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    if sparse.issparse(c):
        raise ValueError("c must be a dense array")
    model = Model(c, constraints=constraints, integrality=integrality, bounds=bounds)
    if model.c.size == 0:
        raise ValueError("c must have at least one element")
    solution = Solver(model).solve(
        gap=options.get("mip_rel_gap", DEFAULT_GAP),
        node_limit=options.get("node_limit"),
        time_limit=options.get("time_limit"),
    )
    status, message = OUTCOMES.get(solution.status, (4, f"The solver stopped: {solution.status}."))
    if options.get("disp"):
        print(f"{message} Objective {solution.objective:g}, bound {solution.bound:g}.")
    result = OptimizeResult(status=status, success=status == 0, message=message, x=solution.x)
    result.update(fun=None, mip_node_count=None, mip_dual_bound=None, mip_gap=None)
    if solution.x is not None:
        result.fun = solution.objective
    if solution.x is not None and model.integrality.any():
        distance = solution.objective - solution.bound
        result.update(mip_node_count=solution.nodes, mip_dual_bound=solution.bound)
        result.mip_gap = distance and (distance / abs(result.fun) if result.fun else math.inf)
    return result
