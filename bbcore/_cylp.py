"""What bbcore takes from CyLP: the addresses of Clp's C functions, and users' models."""

import ctypes
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse


def clp_addresses(names: list[str]) -> list[int]:
    """Find `Clp_<name>`, or a mangled C++ name, in the libraries that CyLP is linked to."""
    symbols = [name if name.startswith("_Z") else f"Clp_{name}" for name in names]
    # Loading the file as a plain library is far quicker than importing all of CyLP.
    spec = find_spec("cylp")
    folders = [] if spec is None else list(spec.submodule_search_locations or [])
    for path in (
        Path(folder, "cy", f"CyClpSimplex{suffix}")
        for folder in folders
        for suffix in EXTENSION_SUFFIXES
    ):
        if path.exists():
            library = ctypes.CDLL(str(path))
            return [ctypes.cast(library[name], ctypes.c_void_p).value or 0 for name in symbols]
    raise ImportError("bbcore needs the package cylp for this model, and cannot find it")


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
