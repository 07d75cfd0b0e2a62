"""An exact solver for two-stage stochastic mixed integer programs."""

from importlib import import_module as _import_module

# Each public name is imported when first used, so that a small solve starts quickly.
_HOMES = {
    "InputError": "pybenders._errors",
    "Problem": "pybenders._problem",
    "Result": "pybenders._result",
    "Scenario": "pybenders._problem",
    "Status": "bbcore",
    "analyze": "pybenders._analysis",
    "evaluate": "pybenders._evaluate",
    "from_pyomo": "pybenders._pyomo",
    "read_mps": "pybenders._formats",
    "read_smps": "pybenders._formats",
    "saa": "pybenders._analysis",
    "solve": "pybenders._solve",
    "value_function": "pybenders._value_function",
    "write_smps": "pybenders._formats",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'pybenders' has no attribute {name!r}")
    globals()[name] = getattr(_import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
