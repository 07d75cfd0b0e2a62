"""The two-stage examples of the thesis. `EXAMPLES` maps a name to (problem, optimum, x or None)."""

import itertools

import numpy as np

from bbcore import Model
from pybenders import Problem, Scenario


def _equally_likely(right_hand_sides):
    listed = list(right_hand_sides)
    return [Scenario(1 / len(listed), rhs=rhs) for rhs in listed]


def one_row_problem(first):
    recourse = Model(
        [6, 4, 3, 4, 5, 7],
        constraints=([[2, 5, -2, -2, 5, 5]], 0, 0),
        integrality=[1, 1, 1, 0, 0, 0],
    )
    return Problem(first, recourse, [[2, 0.5]], _equally_likely([[6], [12]]))


def knapsack_problem(most, right_hand_sides):
    recourse = Model(
        [-16, -19, -23, -28, 100],
        constraints=([[2, 3, 4, 5, -1], [6, 1, 3, 2, -1]], -np.inf, 0),
        integrality=1,
        bounds=(0, [most] * 4 + [np.inf]),
    )
    first = Model([-1.5, -4], integrality=1, bounds=(0, 1))
    return Problem(first, recourse, np.eye(2), _equally_likely(right_hand_sides))


def grid_problem(last, step):
    return knapsack_problem(5, itertools.product(range(5, last + 1, step), repeat=2))


_CHOOSE_ONE = Model([-3, -3.8], constraints=([[1, 1]], -np.inf, 1), integrality=1, bounds=(0, 1))

EXAMPLES = {
    "continuous_first": (one_row_problem(Model([-3, -3.8], bounds=(0, 5))), -28.75, (4.75, 5)),
    "binary_first": (one_row_problem(_CHOOSE_ONE), 3.0, (1, 0)),
    "binary_knapsack": (knapsack_problem(1, [(5, 2), (10, 3)]), -37.5, (0, 0)),
    "integer_knapsack": (knapsack_problem(5, [(10, 4), (13, 8)]), -72.5, (0, 1)),
    "grid_of_4": (grid_problem(15, 10), -63.5, None),
    "grid_of_9": (grid_problem(15, 5), -65.666667, None),
    "grid_of_36": (grid_problem(15, 2), -66.833333, None),
    "grid_of_121": (grid_problem(15, 1), -67.173554, None),
    "grid_of_225": (grid_problem(19, 1), -79.662222, None),
}
