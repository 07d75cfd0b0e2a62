"""Choose which roads to raise before a flood, with Dijkstra's method as the recourse solver.

A flood closes some of the roads that were not raised, and an ambulance must then reach one town
from the hospital. Each minute costs 1, and lateness costs its square besides. The problem's own
model is a flow of one unit that counts only the minutes. That is a relaxation, and gives the cuts.
"""

import heapq

import numpy as np

import pybenders
from bbcore import Model

TOWNS, HOSPITAL = 7, 0
# The two ends of each road, and its minutes.
ROADS = [(0, 1, 6), (0, 2, 9), (1, 2, 4), (1, 3, 8), (2, 4, 7), (3, 4, 5), (3, 5, 6), (4, 6, 8)]
ROADS += [(5, 6, 5), (2, 3, 11)]
RAISING_COST_PER_MINUTE = 1.5
BOAT_MINUTES, DUE_MINUTES = 40, 25
FLOODS = 60

rng = np.random.default_rng(0)
is_dry = rng.random((FLOODS, len(ROADS))) < 0.6
patient = rng.integers(1, TOWNS, FLOODS)

# The columns are each road forwards, each road backwards, and the boat to each town. The first
# rows let a road be used if it is dry or raised, and the others balance the flow in each town.
starts, ends, minutes = np.array(ROADS).T
town, road = np.eye(TOWNS), np.eye(len(ROADS))
forwards, boats = town[:, ends] - town[:, starts], town - town[:, [HOSPITAL]]
trip = Model(
    np.r_[minutes, minutes, np.full(TOWNS, BOAT_MINUTES)],
    constraints=[
        (np.hstack([road, road, np.zeros((len(ROADS), TOWNS))]), -np.inf, 0),
        (np.hstack([forwards, -forwards, boats]), 0, 0),
    ],
)
raising = Model(RAISING_COST_PER_MINUTE * minutes, integrality=1, bounds=(0, 1))
technology = -np.eye(len(ROADS) + TOWNS, len(ROADS))
floods = pybenders.Scenarios(rhs=np.hstack([is_dry, town[patient] - town[HOSPITAL]]))
problem = pybenders.Problem(raising, trip, technology, floods)


def ambulance(index, rhs):
    """The cost of flood `index`. The raised roads are already added to `rhs`."""
    open_roads = [one for one, room in zip(ROADS, rhs, strict=False) if room >= 1]
    queue, reached = [(0, HOSPITAL), (BOAT_MINUTES, patient[index])], set()
    while True:
        time, here = heapq.heappop(queue)
        if here == patient[index]:
            return time + max(time - DUE_MINUTES, 0) ** 2
        if here not in reached:
            reached.add(here)
            for start, end, length in open_roads:
                if here in (start, end):
                    heapq.heappush(queue, (time + length, start + end - here))


result = pybenders.solve(problem, recourse_solver=ambulance)
raised = [f"{start}-{end}" for (start, end, _), x in zip(ROADS, result.x, strict=True) if x]
print(f"{result.status}: expected cost {result.objective:.2f}, raising {', '.join(raised)}")
