"""Move a point of the master off the rays that it sits on.

On a ray, rounding alone decides whether the kernel looks at the leaf that the master selected.
If it does not, the leaf is never refined, and the master returns to the same point.
"""

import numpy as np
from scipy import sparse

from bbcore import Model
from bbcore._arrays import Floats
from pybenders._benders_milp.master import Master

# Moves are worked out in these units, since they are below the tolerances of an LP solver.
UNIT = 1e-8
# The longest move along any column, in those units.
REACH = 100.0


def clearance_model(master: Master, x: Floats) -> Model:
    """An LP over a move from `x` and, last, the least distance from any ray, to be maximised."""
    first = master.first
    slopes, values = master.rays_in_force(x)
    activity = first.entries @ x
    rows = sparse.hstack([first.entries, sparse.coo_array((activity.size, 1))])
    reach = np.where(first.is_integer, 0.0, REACH)
    lower, upper = _room(master.lower - x, master.upper - x, reach)
    return Model(
        np.append(np.zeros(x.size), 1.0),
        constraints=[
            (rows, *_room(first.row_lower - activity, first.row_upper - activity, np.inf)),
            (np.column_stack([slopes, np.ones(values.size)]), -np.inf, -values / UNIT),
        ],
        bounds=(np.append(lower, -np.inf), np.append(upper, 1.0)),
        maximize=True,
    )


def _room(below: Floats, above: Floats, most: Floats | float) -> tuple[Floats, Floats]:
    return np.clip(below / UNIT, -most, 0.0), np.clip(above / UNIT, 0.0, most)
