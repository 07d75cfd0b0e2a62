"""An exact solver for two-stage stochastic mixed integer programs."""

import importlib as _importlib
import typing as _typing

__all__ = [
    "InputError",
    "Problem",
    "Result",
    "Scenario",
    "Status",
    "analyze",
    "evaluate",
    "from_pyomo",
    "read_mps",
    "read_smps",
    "saa",
    "solve",
    "value_function",
    "write_smps",
]

# Editors and type checkers read the imports. At run time each name is imported when first used,
# so that a small solve starts quickly.
if _typing.TYPE_CHECKING:
    from bbcore import Status
    from pybenders._analysis import analyze, saa
    from pybenders._errors import InputError
    from pybenders._evaluate import evaluate
    from pybenders._formats import read_mps, read_smps, write_smps
    from pybenders._problem import Problem
    from pybenders._pyomo import from_pyomo
    from pybenders._result import Result
    from pybenders._scenario import Scenario
    from pybenders._solve import solve
    from pybenders._value_function import value_function
else:
    _HOMES = {
        "bbcore": ["Status"],
        "pybenders._analysis": ["analyze", "saa"],
        "pybenders._errors": ["InputError"],
        "pybenders._evaluate": ["evaluate"],
        "pybenders._formats": ["read_mps", "read_smps", "write_smps"],
        "pybenders._problem": ["Problem"],
        "pybenders._pyomo": ["from_pyomo"],
        "pybenders._result": ["Result"],
        "pybenders._scenario": ["Scenario"],
        "pybenders._solve": ["solve"],
        "pybenders._value_function": ["value_function"],
    }

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(_importlib.import_module(module), name)
                return globals()[name]
        raise AttributeError(f"module 'pybenders' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
