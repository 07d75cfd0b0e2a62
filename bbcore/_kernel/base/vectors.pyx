"""Pick the vector loops for this processor. BBCORE_VECTORS names a narrower set."""

import os

cdef extern from "vector_sets.h":
    int widest_supported()
    void FILL_LOOPS(Loops* table, int width)

cdef public Loops chosen_loops "loops"  # defines what vectors.pxd declares

WIDTHS = {"portable": 2, "avx2": 4, "avx512": 4}  # wider loops gained nothing


def use(name):
    """Use the named loops, or the widest narrower ones that run here. Returns their name."""
    if name not in WIDTHS:
        raise ValueError(f"BBCORE_VECTORS must be one of {', '.join(WIDTHS)}, not {name!r}")
    cdef int width = min(WIDTHS[name], widest_supported())
    FILL_LOOPS(&loops, width)
    return next(key for key, value in WIDTHS.items() if value == width)


use(os.environ.get("BBCORE_VECTORS") or "avx2")
