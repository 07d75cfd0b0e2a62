"""Lot sizing with substitution: mixed integer in both stages, and few scenarios."""

import numpy as np
from scipy import sparse

from bbcore import Model
from bbcore._arrays import Floats
from pybenders._generate.common import indexed, require_sizes
from pybenders._model.problem import Problem
from pybenders._model.scenario import Scenario

SETUP_COST = 450.0
CUTTING_COST = 8.0
# Later demand is the first period's times a factor in this range. Capacity covers the top.
DEMAND_FACTORS = (0.5, 1.5)


def sizes(products: int = 8, scenarios: int = 3, *, seed: int = 0) -> Problem:
    """Make sizes of a product over two periods; a larger size can be cut down to a smaller."""
    require_sizes(
        20 * products**2 + 3 * scenarios * products, products=products, scenarios=scenarios
    )
    rng = np.random.default_rng(seed)
    demand = 2.5 * np.ceil(rng.gamma(2.0, 2.5, products))
    unit_cost = (740 + np.cumsum(rng.uniform(8, 13, products))).round(1)
    factors = np.sort(rng.uniform(*DEMAND_FACTORS, scenarios)).round(3)

    first, recourse = (_period(period, demand, unit_cost) for period in (1, 2))
    # The stock rows of the second period also count what the first one made and used.
    is_stock = np.arange(first.rhs.size) // products == 1
    technology = sparse.diags_array(1.0 * is_stock) @ first.A
    listed = [
        Scenario(1 / scenarios, rhs=np.r_[(factor * demand).round(6), recourse.rhs[products:]])
        for factor in factors
    ]
    return Problem(first, recourse, technology, listed)


def _period(period: int, demand: Floats, unit_cost: Floats) -> Model:
    products = demand.size
    capacity = DEMAND_FACTORS[1] * demand.sum()
    source, target = np.tril_indices(products)
    each = sparse.eye_array(products, format="csc")
    matrix = sparse.block_array(
        [
            [None, None, each[:, target]],
            [None, -each, each[:, source]],
            [-capacity * each, each, None],
            [None, sparse.csc_array(np.ones((1, products))), None],
        ]
    )
    cost = np.r_[np.full(products, SETUP_COST), unit_cost, CUTTING_COST * (source != target)]
    is_setup = np.arange(cost.size) < products
    return Model(
        cost,
        constraints=(
            matrix,
            np.r_[demand, np.full(2 * products + 1, -np.inf)],
            np.r_[np.full(products, np.inf), np.zeros(2 * products), capacity],
        ),
        integrality=is_setup,
        bounds=(0, np.where(is_setup, 1, np.inf)),
        column_names=[
            *indexed(f"setup{period}", products),
            *indexed(f"make{period}", products),
            *(f"use{period}_{i + 1}_as_{j + 1}" for i, j in zip(source, target, strict=True)),
        ],
        row_names=[
            *indexed(f"demand{period}", products),
            *indexed(f"stock{period}", products),
            *indexed(f"link{period}", products),
            f"capacity{period}",
        ],
    )
