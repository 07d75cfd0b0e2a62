"""Turn one scenario's Pyomo model into arrays, so that the model can be dropped."""

import math
import warnings
from typing import Any

import numpy as np
from pyomo.core import Block, Constraint, Objective, Suffix, Var, maximize, value
from pyomo.core.base.component import ActiveComponent
from pyomo.repn import generate_standard_repn

from bbcore._arrays import Floats
from pybenders._formats.pyomo.stages import first_stage_variables, probability_of
from pybenders._formats.whole_models.scenario import Catalogue, LinearScenario
from pybenders._model.errors import InputError

# A row whose variables are all fixed is met if it is this close, as any other row would be.
CONSTANT_ROW_TOLERANCE = 1e-6


def extract(
    model: Any, name: str, first_stage: list[str] | None, catalogue: Catalogue
) -> LinearScenario:
    """Read `model`, adding its names to `catalogue`. The model is left as it was."""
    _require_supported(model)
    objective = _only_objective(model)
    first = first_stage_variables(model, first_stage)
    columns = _Columns(
        model, _matched(first, catalogue, by_name=first_stage is not None), catalogue
    )
    with _Lineariser(first) as linearise:
        costs, offset = linearise(objective.expr, f"objective {objective.name!r}")
        cost = {columns.use(variable): number for variable, number in costs}
        rows, entries = [], []
        for constraint in model.component_data_objects(Constraint, active=True):
            label = constraint.name
            terms, constant = linearise(constraint.body, f"constraint {label!r}")
            lower, upper = (side - constant for side in _sides(constraint.lb, constraint.ub))
            if not terms and max(lower, -upper) <= CONSTANT_ROW_TOLERANCE:
                continue
            row = catalogue.rows.setdefault(label, len(catalogue.rows))
            rows.append((row, lower, upper))
            entries += [(number, row, columns.use(variable)) for variable, number in terms]

    row_numbers, row_lower, row_upper = _by_field(rows, 3)
    values, entry_rows, entry_columns = _by_field(entries, 3)
    numbers, lowers, uppers, integrality = _by_field(columns.describe(), 4)
    return LinearScenario(
        name=name,
        probability=probability_of(model),
        maximize=objective.sense == maximize,
        offset=offset,
        columns=numbers.astype(int),
        cost=np.array([cost.get(number, 0.0) for number in numbers]),
        lower=lowers,
        upper=uppers,
        integrality=integrality,
        used=np.array(sorted(columns.used), dtype=int),
        rows=row_numbers.astype(int),
        row_lower=row_lower,
        row_upper=row_upper,
        entries=(values, (entry_rows.astype(int), entry_columns.astype(int))),
    )


def _by_field(records: list[Any], fields: int) -> Floats:
    return np.array(records, dtype=float).reshape(-1, fields).T


def _sides(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def _require_supported(model: Any) -> None:
    if getattr(model, "ctype", None) is not Block or not model.is_constructed():
        kind = "None" if model is None else type(model).__name__
        raise InputError(f"the creator must return a Pyomo ConcreteModel, not {kind}")
    # Skipping a disjunction, an SOS or the like would relax the model without a word.
    for kind in model.collect_ctypes(active=True) - {Block, Constraint, Objective, Suffix}:
        if issubclass(kind, ActiveComponent) or kind.__name__ == "DerivativeVar":
            for component in model.component_data_objects(kind, active=True):
                raise InputError(
                    f"{kind.__name__} {component.name!r} is not supported: "
                    "transform it into linear constraints first"
                )
    for suffix in model.component_objects(Suffix, active=True):
        if suffix.local_name == "sosno" and suffix.export_enabled() and any(suffix.values()):
            raise InputError(
                f"Suffix {suffix.name!r} declares SOS constraints, which are not supported: "
                "transform them into linear constraints first"
            )


def _only_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(Objective, active=True))
    if len(objectives) != 1:
        names = ", ".join(repr(objective.name) for objective in objectives[:3]) or "none"
        raise InputError(f"the model must have one active objective, but has {names}")
    return objectives[0]


def _matched(first: list[Any], catalogue: Catalogue, *, by_name: bool) -> list[Any]:
    """The first-stage variables in the first scenario's order.

    They are paired by name. Only if the names differ are they paired by position, as in mpi-sppy.
    """
    names = [variable.name for variable in first]
    if catalogue.first_stage is None:
        catalogue.first_stage = names
        catalogue.columns.update({name: number for number, name in enumerate(names)})
    expected = catalogue.first_stage
    if names == expected:
        return first
    odd = sorted(set(names) ^ set(expected))
    if len(names) != len(expected) or (by_name and odd):
        raise InputError(
            f"its first-stage variables differ from the first scenario's: {odd[0]!r} is in only one"
        )
    if not odd:
        return sorted(first, key=lambda variable: catalogue.columns[variable.name])
    name, other = next(pair for pair in zip(names, expected, strict=True) if pair[0] != pair[1])
    warnings.warn(
        f"first-stage variables are paired by position, so {name!r} is taken to be {other!r}",
        stacklevel=4,
    )
    return first


class _Columns:
    """Numbers one model's variables, in the order of their declaration."""

    def __init__(self, model: Any, first: list[Any], catalogue: Catalogue) -> None:
        self.used = set(range(len(first)))
        self._catalogue = catalogue
        self._variables = dict(enumerate(first))
        self._numbers = {id(variable): number for number, variable in enumerate(first)}
        for variable in model.component_data_objects(Var, active=True):
            self._number(variable)

    def use(self, variable: Any) -> int:
        self.used.add(number := self._number(variable))
        return number

    def describe(self) -> list[tuple[int, float, float, bool]]:
        """The number, bounds and integrality of each variable that is used or fixed."""
        return [
            (number, *_domain(variable))
            for number, variable in self._variables.items()
            if number in self.used or (variable.fixed and variable.value is not None)
        ]

    def _number(self, variable: Any) -> int:
        if id(variable) not in self._numbers:
            name, columns = variable.name, self._catalogue.columns
            # A variable from outside the model can have the name of one inside.
            while columns.get(name) in self._variables:
                name += "'"
            self._numbers[id(variable)] = number = columns.setdefault(name, len(columns))
            self._variables[number] = variable
        return self._numbers[id(variable)]


def _domain(variable: Any) -> tuple[float, float, bool]:
    if variable.fixed:
        if variable.value is None:
            raise InputError(f"variable {variable.name!r} is fixed but has no value")
        fixed = float(variable.value)
        return fixed, fixed, variable.is_integer() and fixed.is_integer()
    if not (variable.is_integer() or variable.is_continuous()):
        raise InputError(
            f"variable {variable.name!r} has a domain that is no range of reals or integers"
        )
    return *_sides(*variable.bounds), variable.is_integer()


class _Lineariser:
    """Splits expressions into terms and a constant, into which fixed variables go.

    A fixed first-stage variable stays a term where it can, so that fixing it in some scenarios
    changes only its bounds there, and no row.
    """

    def __init__(self, first: list[Any]) -> None:
        self._fixed = [variable for variable in first if variable.fixed]

    def __enter__(self) -> "_Lineariser":
        self._set_fixed(False)
        return self

    def __exit__(self, *_: object) -> None:
        self._set_fixed(True)

    def __call__(self, expression: Any, label: str) -> tuple[list[tuple[Any, float]], float]:
        try:
            form = generate_standard_repn(expression, quadratic=False)
            if not form.is_linear() and self._fixed:
                self._set_fixed(True)
                form = generate_standard_repn(expression, quadratic=False)
                self._set_fixed(False)
            numbers = [float(value(number)) for number in (*form.linear_coefs, form.constant)]
        except (ValueError, TypeError, ArithmeticError, AttributeError) as error:
            reason = str(error).partition("\n")[0]
            raise InputError(f"{label} cannot be evaluated: {reason}") from None
        if not form.is_linear():
            culprit = form.nonlinear_vars[0].name
            raise InputError(
                f"{label} is nonlinear in {culprit!r}; only linear terms are supported"
            )
        if not all(map(math.isfinite, numbers)):
            raise InputError(f"{label} has a coefficient that is NaN or infinite")
        terms = zip(form.linear_vars, numbers, strict=False)
        return [(variable, number) for variable, number in terms if number != 0], numbers[-1]

    def _set_fixed(self, fixed: bool) -> None:
        for variable in self._fixed:
            variable.fixed = fixed
