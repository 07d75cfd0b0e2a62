"""Dynamic capacity acquisition: a continuous tender, binary recourse and a random matrix."""

import numpy as np
from scipy import sparse

from bbcore import Model
from bbcore._arrays import Floats
from pybenders._generate.common import indexed, require_sizes
from pybenders._model.problem import Problem
from pybenders._model.scenario import Scenario

# The digits that drawn numbers keep, so that the files stay readable.
DECIMALS = 6


def dcap(
    resources: int = 2, tasks: int = 3, periods: int = 3, scenarios: int = 200, *, seed: int = 0
) -> Problem:
    """Expand resources period by period, then assign tasks of random size or pay to drop them."""
    require_sizes(
        10 * scenarios * resources * tasks * periods + resources * periods**2,
        resources=resources,
        tasks=tasks,
        periods=periods,
        scenarios=scenarios,
    )
    rng = np.random.default_rng(seed)

    def draw(low: float, high: float, *shape: int) -> Floats:
        return rng.uniform(low, high, shape).round(DECIMALS)

    slots, jobs = periods * resources, periods * tasks
    each_slot = sparse.eye_array(slots)
    first = Model(
        np.r_[draw(5, 10, slots), draw(10, 50, slots)],
        constraints=(sparse.hstack([each_slot, -each_slot]), -np.inf, 0),
        integrality=np.repeat([0, 1], slots),
        bounds=(0, np.repeat([np.inf, 1], slots)),
        column_names=indexed("add", periods, resources) + indexed("expand", periods, resources),
        row_names=indexed("setup", periods, resources),
    )
    cost = np.r_[draw(5, 10, jobs * resources), draw(500, 1000, jobs)]
    period, task, resource = np.indices((periods, tasks, resources)).reshape(3, -1)
    job, assignments = period * tasks + task, np.arange(period.size)
    rows = np.r_[period * resources + resource, slots + job, slots + np.arange(jobs)]
    columns = np.r_[assignments, np.arange(cost.size)]
    column_names = indexed("assign", periods, tasks, resources) + indexed("drop", periods, tasks)
    row_names = indexed("capacity", periods, resources) + indexed("task", periods, tasks)

    def recourse(task_sizes: Floats) -> Model:
        return Model(
            cost,
            constraints=(
                sparse.coo_array((np.r_[task_sizes[job], np.ones(cost.size)], (rows, columns))),
                np.repeat([-np.inf, 1], [slots, jobs]),
                np.repeat([0, 1], [slots, jobs]),
            ),
            integrality=1,
            bounds=(0, 1),
            column_names=column_names,
            row_names=row_names,
        )

    models = [recourse(task_sizes) for task_sizes in draw(0.5, 1.5, scenarios, jobs)]
    # What is added in one period is there in all later ones.
    technology = sparse.coo_array(-sparse.kron(np.tri(periods), sparse.eye_array(resources)))
    technology.resize((slots + jobs, 2 * slots))
    listed = [Scenario(1 / scenarios, recourse=model) for model in models]
    return Problem(first, models[0], technology, listed)
