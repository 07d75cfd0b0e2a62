"""An exact solver for two-stage stochastic mixed integer programs."""

from bbcore import Status
from pybenders._errors import InputError
from pybenders._problem import Problem, Scenario
from pybenders._result import Result
from pybenders._solve import solve

__all__ = [
    "InputError",
    "Problem",
    "Result",
    "Scenario",
    "Status",
    "solve",
]
