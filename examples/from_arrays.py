"""Build a problem from arrays: how many ovens and shifts should a bakery commit to?"""

import numpy as np

import pybenders
from bbcore import Model

first = Model([300, 120], integrality=1, bounds=(0, 8), column_names=["ovens", "shifts"])

# Each day, bake whole batches of bread and cake. A batch earns money, so its cost is negative.
recourse = Model(
    [-110, -170],
    constraints=([[2, 3], [1, 4], [1, 0], [0, 1]], -np.inf, 0),
    integrality=1,
    column_names=["bread", "cake"],
    row_names=["oven_hours", "staff_hours", "bread_orders", "cake_orders"],
)
# The recourse is solved at `rhs - technology @ x`: an oven adds 11 hours, and a shift 7.
technology = [[-11, 0], [0, -7], [0, 0], [0, 0]]

scenarios = [
    pybenders.Scenario(0.3, rhs=[0, 0, 6, 2], name="quiet"),
    pybenders.Scenario(0.5, rhs=[0, 0, 10, 5], name="usual"),
    pybenders.Scenario(0.2, rhs=[0, 0, 14, 9], cost=[-110, -210], name="holiday"),
]
problem = pybenders.Problem(first, recourse, technology, scenarios)

result = pybenders.solve(problem)
print(f"{result.status}: expected cost {result.objective:.2f}")
print(f"{result.x[0]:.0f} ovens and {result.x[1]:.0f} shifts")

evaluation = pybenders.evaluate(problem, result.x)
for scenario, (bread, cake) in zip(scenarios, evaluation.y, strict=True):
    print(f"on a {scenario.name} day: {bread:.0f} batches of bread and {cake:.0f} of cake")
