"""Let pickles find their classes under the module names that earlier releases gave them."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

# Released name: present name. An entry stays for good, and follows its module's later moves.
MOVED = {
    "pybenders._errors": "pybenders._model.errors",
    "pybenders._evaluate": "pybenders._decomposition.evaluation",
    "pybenders._formats._core": "pybenders._formats.mps.core",
    "pybenders._formats._distribution": "pybenders._formats.smps.distribution",
    "pybenders._formats._factors": "pybenders._formats.smps.factors",
    "pybenders._formats._read": "pybenders._formats",
    "pybenders._formats._write_smps": "pybenders._formats",
    "pybenders._problem": "pybenders._model.problem",
    "pybenders._pyomo": "pybenders._formats.pyomo",
    "pybenders._result": "pybenders._run.result",
    "pybenders._scenario": "pybenders._model.scenario",
    "pybenders._solve": "pybenders._solving.solve",
    "pybenders._table": "pybenders._model.table",
    "pybenders._tabulate": "pybenders._model.tabulate",
    "pybenders._value_function.parts": "pybenders._value_function.description.parts",
    "pybenders._value_function.program": "pybenders._value_function.description.program",
}
# The same for classes in those modules.
RENAMED = {"Part": "IntegerPart", "Parts": "IntegerParts"}


class _Forwarder:
    """An importer of last resort, whose modules pass each look-up on to the present module."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        present = importlib.import_module(MOVED[module.__name__])

        def look_up(name: str) -> object:
            return getattr(present, RENAMED.get(name, name))

        vars(module)["__getattr__"] = look_up


def install() -> None:
    sys.meta_path.append(_Forwarder())
