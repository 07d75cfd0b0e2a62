"""`scipy.optimize.milp`'s interface, on the kernel."""

import math
import warnings
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from bbcore._arrays import INFINITE, as_floats
from bbcore._model import Model
from bbcore._solver import Solver
from bbcore._status import Status

LIMITS = ("node_limit", "time_limit", "mip_rel_gap")
OPTIONS = {"disp", "presolve", *LIMITS}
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
        `mip_gap`, as scipy gives them. A node limit has status 1 and an unbounded MILP status 3,
        as scipy documents, though scipy itself may answer 4 for either.

    Warns
    -----
    RuntimeWarning
        For an unknown option, which is ignored.
    scipy.optimize.OptimizeWarning
        For a negative limit or gap, which is ignored.

    Examples
    --------
    >>> result = milp([-5, -4], integrality=1, constraints=([[3, 2]], -float("inf"), 7))
    >>> result.status, result.fun
    (0, -13.0)
    """
    from scipy.optimize import OptimizeResult, OptimizeWarning

    options = {name: value for name, value in dict(options or {}).items() if value is not None}
    if unknown := options.keys() - OPTIONS:
        message = f"Unrecognized options detected: {unknown}. They are ignored."
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    for name in LIMITS:
        if isinstance(options.get(name), Real) and options[name] < 0:
            message = f"The option {name} is negative ({options.pop(name)}), and is ignored."
            warnings.warn(message, OptimizeWarning, stacklevel=2)
    if sparse.issparse(c):
        raise ValueError("c must be a dense array")
    model = Model(c, constraints=_rows(constraints), integrality=integrality, bounds=_box(bounds))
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


def _box(bounds: Any) -> Any:
    """`bounds` for `Model`, which is left to name the fault in what scipy cannot read."""
    from scipy.optimize import Bounds

    with suppress(TypeError, ValueError):
        box = bounds if isinstance(bounds, Bounds) else Bounds(*bounds)
        return _sides(box.lb, box.ub)
    return bounds


def _rows(constraints: Any) -> Any:
    """`constraints` for `Model`, likewise."""
    from scipy.optimize import LinearConstraint

    def read(item: Any) -> LinearConstraint:
        rows = item if isinstance(item, LinearConstraint) else LinearConstraint(*item)
        return LinearConstraint(rows.A, *_sides(rows.lb, rows.ub))

    # Three items are one constraint if they can be read so, and otherwise three.
    with suppress(TypeError, ValueError):
        if isinstance(constraints, LinearConstraint) or len(constraints) == 3:
            return read(constraints)
    with suppress(TypeError, ValueError):
        return [read(item) for item in constraints] if len(constraints) else None
    return constraints


def _sides(lower: Any, upper: Any) -> tuple[Any, Any]:
    """Limits, with those that no number meets crossed: `Model` refuses them when infinite."""
    lower, upper = as_floats(lower, "lower"), as_floats(upper, "upper")
    is_empty = (lower >= INFINITE) | (upper <= -INFINITE)
    return np.where(is_empty, 1.0, lower), np.where(is_empty, 0.0, upper)
