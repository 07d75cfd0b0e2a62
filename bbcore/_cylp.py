"""What bbcore takes from CyLP: the addresses of Clp's C functions, and users' models."""

import ctypes
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

REQUIREMENT = "cylp>=0.93,<0.95"  # as in pyproject.toml


def clp_addresses(names: list[str]) -> list[int]:
    """Find `Clp_<name>`, or a mangled C++ name, in the libraries that CyLP is linked to."""
    symbols = [name if name.startswith("_Z") else f"Clp_{name}" for name in names]
    path = _extension_path()
    try:
        # Loading the file as a plain library is far quicker than importing all of CyLP.
        library = ctypes.CDLL(str(path))
    except OSError as error:
        raise _unusable(f"its library does not load ({error})") from error
    if missing := [symbol for symbol in symbols if not hasattr(library, symbol)]:
        others = f" and {len(missing) - 1} more" if missing[1:] else ""
        raise _unusable(f"{path} lacks the function {missing[0]}{others}")
    return [ctypes.cast(library[symbol], ctypes.c_void_p).value or 0 for symbol in symbols]


def _extension_path() -> Path:
    spec = find_spec("cylp")
    if spec is None:
        raise _unusable("it is not installed")
    for folder in spec.submodule_search_locations or []:
        for suffix in EXTENSION_SUFFIXES:
            if (path := Path(folder, "cy", f"CyClpSimplex{suffix}")).exists():
                return path
    raise _unusable("it has no compiled module cy.CyClpSimplex for this Python")


def _unusable(reason: str) -> ImportError:
    return ImportError(
        f"this model needs Clp from the package cylp, but {reason}\n"
        f"Install a version that works: pip install --force-reinstall --no-deps '{REQUIREMENT}'",
        name="cylp",
    )


def model_arguments(simplex: Any) -> dict[str, Any]:
    """The arguments of `Model` for the problem in a CyClpSimplex."""
    if not hasattr(simplex, "constraintsLower"):
        raise TypeError(f"simplex must be a cylp.cy.CyClpSimplex, not {type(simplex).__name__}")
    if simplex.Hessian is not None:
        raise ValueError("simplex has a quadratic objective, which is not supported")
    rows, columns = simplex.nConstraints, simplex.nVariables
    if columns == 0:
        raise ValueError("simplex holds no variables")
    integrality = simplex.integerInformation
    names = list(simplex.variableNames)
    direction = simplex.optimizationDirection
    return {
        "c": np.zeros(columns) if direction == "ignore" else simplex.objectiveCoefficients,
        "constraints": (
            (_matrix(simplex), simplex.constraintsLower, simplex.constraintsUpper) if rows else None
        ),
        "integrality": None if integrality is None else np.asarray(integrality) != 0,
        "bounds": (simplex.variablesLower, simplex.variablesUpper),
        "offset": 0.0 - simplex.objectiveOffset,  # Clp subtracts its offset
        "maximize": direction == "max",
        "column_names": names if len(set(names)) == columns == len(names) else None,
    }


def _matrix(simplex: Any) -> sparse.csc_array:
    """Clp's matrix, by columns. Its storage may have gaps, which `removeGaps` closes."""
    packed = simplex.matrix
    packed.removeGaps()
    shape = (simplex.nConstraints, simplex.nVariables)
    starts = np.array(packed.vectorStarts)
    starts = np.pad(starts, (0, shape[1] + 1 - starts.size), mode="edge")
    return sparse.csc_array((np.array(packed.elements), np.array(packed.indices), starts), shape)
