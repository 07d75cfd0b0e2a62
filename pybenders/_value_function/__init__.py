"""Construct a MILP's value function over a box of right-hand sides.

function       the `ValueFunction` that users hold
description/   what it is made of
construction/  how that is found
method/        two-stage problems solved over it

May import: _model, _run, _plots.
"""

import math
from numbers import Real
from typing import Any

import numpy as np

from bbcore import Model
from bbcore._arrays import Floats, broadcast_vector, require_finite
from pybenders._model.errors import InputError
from pybenders._run.monitor import Monitor
from pybenders._value_function.construction.search import describe
from pybenders._value_function.description.program import Program
from pybenders._value_function.function import ValueFunction, row_label


def value_function(
    model: Model,
    lower: Any,
    upper: Any,
    *,
    tolerance: float = 0.0,
    time_limit: float | None = None,
) -> ValueFunction:
    """Describe a MILP's optimal value over the box of right-hand sides `lower <= b <= upper`.

    Parameters
    ----------
    model : bbcore.Model
    lower, upper : array_like
        The box: one finite number for each row, or one for all. A row with equal ends is fixed.
    tolerance : float
        Stop once the description is proven to be this close to the optimal value everywhere.
    time_limit : float, optional
        In seconds.

    Returns
    -------
    ValueFunction
        Whatever stops construction, Ctrl-C included, each finite value belongs to a solution and
        `gap` bounds the error. Past 10,000 points or another limit on size the status is
        `memory_limit`.

    Examples
    --------
    >>> model = Model([3, 3.5, 3, 6, 7], constraints=([[6, 5, -4, 2, -7]], 0, 0),
    ...               integrality=[1, 1, 1, 0, 0])
    >>> V = value_function(model, -7, 7)
    >>> V
    <ValueFunction: 4 points, gap 0, optimal>
    >>> V.minimal_rhs.ravel()
    array([-4.,  0.,  5.,  6.])
    >>> V(3)
    5.5
    """
    if not isinstance(model, Model):
        raise InputError(f"model must be a bbcore.Model, not {type(model).__name__}")
    program = Program.of(model, *checked_box(model, lower, upper))
    seconds = math.inf if time_limit is None else _non_negative(time_limit, "time_limit")
    monitor = Monitor(gap=0.0, time_limit=seconds)
    return ValueFunction(model, describe(program, _non_negative(tolerance, "tolerance"), monitor))


def checked_box(model: Model, lower: Any, upper: Any) -> tuple[Floats, Floats]:
    """The box's ends as two finite vectors, in order."""
    try:
        lower = require_finite(broadcast_vector(lower, model.rhs.size, "lower"), "lower")
        upper = require_finite(broadcast_vector(upper, model.rhs.size, "upper"), "upper")
    except ValueError as error:
        raise InputError(str(error)) from None
    if (lower > upper).any():
        row = int(np.argmax(lower > upper))
        raise InputError(
            f"lower is above upper in {row_label(model, row)}: {lower[row]:g} > {upper[row]:g}"
        )
    return lower, upper


def _non_negative(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= 0:
        raise InputError(f"{name} must be a number that is at least 0, not {value!r}")
    return float(value)
