"""Bound one scenario's cost in the master by a dual function, with one binary for each leaf."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bbcore._arrays import Floats
from pybenders._benders_milp.leaves import Affines, Leaves
from pybenders._benders_milp.reduction import baselines
from pybenders._benders_milp.region import Region

# No big-M is a smaller share than this of its row's largest entry, which would scale it badly.
LEAST_BIG_M = 1e-3


@dataclass(frozen=True, eq=False)
class Selection:
    """Rows `lower <= on_x @ x + on_cost * cost + on_leaves @ u <= upper`, for binary `u`.

    Leaves with the same slope share a row, in which each has its own big-M::

        cost >= slope @ x + baseline + sum(u[leaf] * (intercept[leaf] - baseline))

    So do leaves with parallel rays, with 0 in place of the cost. The baseline makes the row hold
    all over the region when none of those leaves is selected. The last row selects one leaf.
    """

    leaves: Leaves
    on_x: sparse.coo_array
    on_cost: Floats
    on_leaves: sparse.coo_array
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, leaves: Leaves, scenario_cuts: Affines, region: Region) -> "Selection":
        """The rows for `leaves`, given linear cuts `scenario_cuts` that the cost also meets."""
        pieces, rays = leaves.pieces, leaves.rays
        piece_base, ray_base = (
            baselines(pieces.slopes, scenario_cuts, region),
            -region.most(rays.slopes),
        )
        piece_base, ray_base = _clear_of(pieces, piece_base), _clear_of(rays, ray_base)
        slopes = np.vstack([pieces.slopes, rays.slopes, np.zeros(region.lower.size)])
        switches = [
            _switches(pieces, piece_base, leaves.count),
            _switches(rays, ray_base, leaves.count),
            sparse.coo_array(np.ones((1, leaves.count))),
        ]
        return cls(
            leaves=leaves,
            on_x=sparse.coo_array(-slopes),
            on_cost=(np.arange(len(slopes)) < piece_base.size).astype(float),
            on_leaves=sparse.vstack(switches, format="coo"),
            lower=np.concatenate([piece_base, ray_base, [1.0]]),
            upper=np.append(np.full(len(slopes) - 1, np.inf), 1.0),
        )


def _clear_of(functions: Affines, baseline: Floats) -> Floats:
    """`baseline`, lowered where a big-M would be tiny beside the others of its row."""
    big_m = functions.intercept - baseline[functions.slope]
    least, most = np.full(baseline.size, np.inf), np.abs(functions.slopes).max(axis=1, initial=1.0)
    np.minimum.at(least, functions.slope, big_m)
    np.maximum.at(most, functions.slope, big_m)
    return baseline - (LEAST_BIG_M * most - least).clip(min=0.0)


def _switches(functions: Affines, baseline: Floats, leaves: int) -> sparse.coo_array:
    big_m = functions.intercept - baseline[functions.slope]
    return sparse.coo_array(
        (-big_m, (functions.slope, functions.leaf)), shape=(baseline.size, leaves)
    )
