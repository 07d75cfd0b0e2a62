"""Check that a problem's stages, technology matrix and scenarios fit together."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from bbcore import Model
from pybenders._model.errors import InputError
from pybenders._model.scenario import Scenario, as_frozen_matrix, as_input_error, require_model

# A ranged recourse row is held as its upper side and its width. Rounding may then move the lower
# side, which must stay within the tolerance to which solutions meet rows.
_SIDE_TOLERANCE = 1e-6


def checked_technology(first: Model, recourse: Model, technology: Any) -> sparse.csc_array:
    require_model(first, "first")
    require_model(recourse, "recourse")
    if first.maximize != recourse.maximize:
        raise InputError(
            f"first {_sense(first)} but recourse {_sense(recourse)}: "
            "both must have the same sense (maximize=)"
        )
    with as_input_error():
        matrix = as_frozen_matrix(technology, "technology")
    shape = (recourse.rhs.size, first.c.size)
    if matrix.shape != shape:
        raise InputError(
            f"technology must have shape {shape} (recourse rows, first-stage columns), "
            f"not {matrix.shape}"
        )
    return matrix


def as_scenarios(scenarios: Any) -> tuple[Scenario, ...]:
    if not isinstance(scenarios, Iterable):
        raise InputError(f"scenarios must be a list of Scenario, not {type(scenarios).__name__}")
    listed = tuple(scenarios)
    if not listed:
        raise InputError("scenarios is empty: a problem needs at least one")
    for index, scenario in enumerate(listed):
        if not isinstance(scenario, Scenario):
            kind = type(scenario).__name__
            raise InputError(f"scenarios[{index}] must be a Scenario, not {kind}")
    return listed


def checked_shape(
    scenario: Scenario, index: int, recourse: Model, technology: sparse.csc_array
) -> tuple[int, int]:
    """The rows and columns of a scenario's model, once its other arguments agree with them."""
    model = scenario.recourse or recourse
    rows, columns = model.rhs.size, model.c.size
    own = technology if scenario.technology is None else scenario.technology
    if model.maximize != recourse.maximize:
        fault = f"its recourse {_sense(model)} but first {_sense(recourse)}: the sense must agree"
    elif scenario.rhs is not None and scenario.rhs.size != rows:
        fault = f"rhs must have shape ({rows},), one per recourse row, not {scenario.rhs.shape}"
    elif scenario.cost is not None and scenario.cost.size != columns:
        fault = (
            f"cost must have shape ({columns},), one per recourse column, not {scenario.cost.shape}"
        )
    elif own.shape != (rows, technology.shape[1]):
        fault = (
            f"technology must have shape {(rows, technology.shape[1])} "
            f"(recourse rows, first-stage columns), not {own.shape}"
        )
    else:
        return rows, columns
    name = "" if scenario.name is None else f" ({scenario.name!r})"
    raise InputError(f"scenarios[{index}]{name}: {fault}")


def check_ranged_rows(recourse: Model) -> None:
    """Refuse a row whose huge upper side swallows its lower one, and warn if moving it could."""
    ranged = np.flatnonzero(np.isfinite(recourse.row_upper - recourse.row_lower))
    lower, upper = recourse.row_lower[ranged], recourse.row_upper[ranged]
    tolerance = _SIDE_TOLERANCE * np.maximum(1, np.abs(lower))
    is_lost = np.abs(upper + (lower - upper) - lower) > tolerance
    is_at_risk = np.spacing(np.abs(upper)) > tolerance
    if not (is_lost.any() or is_at_risk.any()):
        return
    place = np.argmax(is_lost if is_lost.any() else is_at_risk)
    name = ranged[place] if recourse.row_names is None else repr(recourse.row_names[ranged[place]])
    message = (
        f"recourse row {name} runs from {lower[place]:g} to {upper[place]:g}, too wide to keep its "
        "lower side accurate: make the upper side infinite, or split the row in two"
    )
    if is_lost.any():
        raise InputError(message)
    warnings.warn(message, stacklevel=3)


def _sense(model: Model) -> str:
    return "maximises" if model.maximize else "minimises"
