"""SYMPHONY and Cbc on a sequence of right-hand sides, through their libraries.

On Debian they come with the packages `coinor-symphony` and `coinor-cbc`.
"""

import ctypes
import math
from collections.abc import Iterator
from ctypes.util import find_library
from types import SimpleNamespace
from typing import Any

import numpy as np

from bbcore import Model
from bbcore._arrays import Floats

LIBRARIES = {"symphony": "Sym", "cbc": "CbcSolver"}
HUGE = 1e20  # SYMPHONY's infinity
SYMPHONY_OPTIMAL, SYMPHONY_INFEASIBLE = (227, 231, 238), (226, 239)
# Its warm start holds for a new right-hand side only in a tree that was grown without these.
SYMPHONY_WARM_OPTIONS = {
    "keep_warm_start": 1,
    "do_reduced_cost_fixing": 0,
    "generate_cgl_cuts": 0,
    "prep_level": -1,
    "do_primal_heuristic": 0,  # with them, version 5.6.17 crashes in a warm solve
    "verbosity": -2,
}
# SYMPHONY is compiled as C++, so each function's symbol ends with a code for its arguments.
SYMPHONY_FUNCTIONS = {
    "sym_open_environment": "v",
    "sym_set_int_param": "P15SYM_ENVIRONMENTPKci",
    "sym_set_dbl_param": "P15SYM_ENVIRONMENTPKcd",
    "sym_explicit_load_problem": "P15SYM_ENVIRONMENTiiPiS1_PdS2_S2_PcS2_S2_S3_S2_S2_c",
    "sym_set_row_type": "P15SYM_ENVIRONMENTicdd",
    "sym_warm_solve": "P15SYM_ENVIRONMENT",
    "sym_solve": "P15SYM_ENVIRONMENT",
    "sym_get_status": "P15SYM_ENVIRONMENT",
    "sym_get_obj_val": "P15SYM_ENVIRONMENTPd",
}


def is_installed(peer: str) -> bool:
    return find_library(LIBRARIES[peer]) is not None


def _pointer(array: Any, kind: Any = float) -> Any:
    """It keeps its array alive."""
    return np.ascontiguousarray(array, kind).ctypes.data_as(ctypes.c_void_p)


def _columns(model: Model) -> list[Any]:
    """The arguments that both libraries' loaders begin with."""
    matrix = model.A
    pattern = (_pointer(part, np.intc) for part in (matrix.indptr, matrix.indices))
    numbers = (matrix.data, np.maximum(model.lower, -HUGE), np.minimum(model.upper, HUGE))
    return [*matrix.shape[::-1], *pattern, *map(_pointer, numbers)]


def _symphony() -> SimpleNamespace:
    library = ctypes.CDLL(find_library(LIBRARIES["symphony"]))
    symbols = {name: f"_Z{len(name)}{name}{code}" for name, code in SYMPHONY_FUNCTIONS.items()}
    return SimpleNamespace(**{name: library[symbol] for name, symbol in symbols.items()})


def symphony_optima(model: Model, rhs: Floats, seconds: float) -> Iterator[float | str]:
    """Each optimum, warm-started from the tree of those before. A failure is a string.

    On some sequences version 5.6.17 crashes as it walks its own stored tree, in `check_trim_tree`,
    and on some it calls a feasible problem infeasible. The suite reports both.
    """
    library = _symphony()
    library.sym_open_environment.restype = ctypes.c_void_p
    solver = ctypes.c_void_p(library.sym_open_environment())
    for name, value in SYMPHONY_WARM_OPTIONS.items():
        library.sym_set_int_param(solver, name.encode(), value)
    library.sym_set_dbl_param(solver, b"time_limit", ctypes.c_double(seconds))
    has_lower, has_upper = np.isfinite(model.row_lower), np.isfinite(model.row_upper)
    ranges = np.where(has_lower & has_upper, model.row_upper - model.row_lower, 0)
    senses = np.select(
        [ranges > 0, has_lower & has_upper, has_upper, has_lower], list(b"RELG"), ord("N")
    )
    library.sym_explicit_load_problem(
        solver,
        *_columns(model),
        _pointer(model.integrality, np.uint8),
        _pointer(model.c),
        None,
        *(_pointer(senses, np.uint8), _pointer(rhs[0]), _pointer(ranges)),
        1,
    )
    for turn, b in enumerate(rhs):
        for row in np.flatnonzero(b != rhs[max(turn - 1, 0)]).tolist():
            side, width = ctypes.c_double(b[row]), ctypes.c_double(ranges[row])
            library.sym_set_row_type(solver, row, int(senses[row]), side, width)
        (library.sym_warm_solve if turn else library.sym_solve)(solver)
        status, value = library.sym_get_status(solver), ctypes.c_double()
        if status in SYMPHONY_OPTIMAL:
            library.sym_get_obj_val(solver, ctypes.byref(value))
            yield value.value + model.offset
        else:
            yield math.inf if status in SYMPHONY_INFEASIBLE else f"status {status}"


def cbc_optima(model: Model, rhs: Floats, seconds: float) -> Iterator[float | str]:
    """Each optimum, from nothing, since Cbc keeps nothing between solves."""
    library = ctypes.CDLL(find_library(LIBRARIES["cbc"]))
    library.Cbc_newModel.restype = ctypes.c_void_p
    library.Cbc_getObjValue.restype = ctypes.c_double
    columns = _columns(model)
    for shift in rhs - model.rhs:
        solver = ctypes.c_void_p(library.Cbc_newModel())
        sides = (_pointer(side + shift) for side in (model.row_lower, model.row_upper))
        library.Cbc_loadProblem(solver, *columns, _pointer(model.c), *sides)
        for column in np.flatnonzero(model.integrality).tolist():
            library.Cbc_setInteger(solver, column)
        library.Cbc_setLogLevel(solver, 0)
        library.Cbc_setMaximumSeconds(solver, ctypes.c_double(seconds))
        library.Cbc_solve(solver)
        if library.Cbc_isProvenOptimal(solver):
            yield library.Cbc_getObjValue(solver) + model.offset
        else:
            yield math.inf if library.Cbc_isProvenInfeasible(solver) else "unproven"
        library.Cbc_deleteModel(solver)
