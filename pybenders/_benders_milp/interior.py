"""Move a point of the master off the rays that it sits on.

On a ray, rounding alone decides whether the kernel looks at the leaf that the master selected.
If it does not, the leaf is never refined, and the master returns to the same point.
"""

import numpy as np
from scipy import sparse

from bbcore import Model
from bbcore._arrays import Floats
from pybenders._benders_milp.master import Master
from pybenders._highs import Session, solve_checked
from pybenders._run.monitor import Monitor

# The distances from the rays that are tried in turn. Each is also the unit in which its move is
# worked out, since that is below the tolerances of an LP solver.
CLEARANCES = (1e-8, 1e-6, 1e-4)
# The longest move along any column, in those units.
LONGEST_MOVE = 100.0
# What a unit of movement costs beside a unit of clearance, so that no needless move is made.
MOVE_COST = 1e-7


def moved_inside(
    master: Master, x: Floats, unit: float, session: Session, monitor: Monitor
) -> Floats | None:
    """A point next to `x` that is up to `unit` clear of the rays, if one is found."""
    solution = solve_checked(
        session, _clearance_model(master, x, unit), monitor, needs_proof=False
    ).x
    if solution is None:
        return None
    up, down = np.split(solution[: 2 * x.size], 2)
    return master.first.rounded(np.clip(x + unit * (up - down), master.lower, master.upper))


def _clearance_model(master: Master, x: Floats, unit: float) -> Model:
    """An LP over the moves up and down from `x`, the distance from each ray, and the least one.

    The least counts most. The others count too, since opposite rays may leave it no room.
    """
    first = master.first
    slopes, values = master.rays_in_force(x)
    activity, count = first.entries @ x, values.size
    spare, each = sparse.coo_array((activity.size, count + 1)), np.eye(count, count + 1)
    rows = sparse.hstack([first.entries, -first.entries, spare])
    reach = np.where(first.is_integer, 0.0, LONGEST_MOVE)
    down, up = _room(master.lower - x, master.upper - x, unit, reach)
    above_least = np.column_stack([np.zeros((count, 2 * x.size)), np.eye(count), -np.ones(count)])
    return Model(
        np.concatenate([np.full(2 * x.size, MOVE_COST), -np.ones(count), [-2.0 * count - 1]]),
        constraints=[
            (rows, *_room(first.row_lower - activity, first.row_upper - activity, unit, np.inf)),
            (np.column_stack([slopes, -slopes, each]), -np.inf, -values / unit),
            (above_least, 0.0, np.inf),
        ],
        bounds=(
            np.append(np.zeros(2 * x.size), np.full(count + 1, -np.inf)),
            np.concatenate([up, -down, np.ones(count + 1)]),
        ),
    )


def _room(below: Floats, above: Floats, unit: float, most: Floats | float) -> tuple[Floats, Floats]:
    return np.clip(below / unit, -most, 0.0), np.clip(above / unit, 0.0, most)
