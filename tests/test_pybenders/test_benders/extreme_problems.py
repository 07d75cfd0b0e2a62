"""Small problems under a few binaries, each built to strain one family of cuts.

All numbers have so few bits that their sums are exact, so a row that is met exactly is met in
doubles too. With the binaries fixed no big-M is left, so the oracle can price every decision.
"""

import numpy as np

from bbcore import Model
from pybenders import Problem, Scenario
from tests.test_bbcore.test_harsh_models import short_sizes

INF = np.inf
SITES, CLIENTS, COUNT = 5, 3, 3
# Rows of the shipments from each site to each client: what a client gets, and what a site sends.
SERVE, SEND = np.tile(np.eye(CLIENTS), SITES), np.kron(np.eye(SITES), np.ones(CLIENTS))
# A miss that no tolerance may forgive.
HAIR = 2.0**-15


def sizes(rng, shape, low, high):
    return abs(short_sizes(rng, shape, low, high))


def under_switches(rng, first, recourse, capacities, demands):
    """The recourse's last rows are the switches'. One scenario may be very rare."""
    technology = np.vstack([np.zeros((demands.shape[1], capacities.size)), -np.diag(capacities)])
    weights = np.append(rng.choice([1, 1, 1e-6]), np.ones(len(demands) - 1))
    sides = np.pad(demands, ((0, 0), (0, capacities.size)))
    scenarios = [Scenario(p, rhs=h) for p, h in zip(weights / weights.sum(), sides, strict=True)]
    return Problem(first, recourse, technology, scenarios)


def binaries(cost, **arguments):
    return Model(cost, integrality=1, bounds=(0, 1), **arguments)


def huge_switches(rng):
    """Implied bounds: a site that is open by a billionth can serve the smallest client."""
    demands = sizes(rng, CLIENTS, -3, 3) * rng.integers(0, 4, (COUNT, CLIENTS))
    prices = rng.integers(1, 30, SITES * CLIENTS) / SERVE.T.dot(demands.max(axis=0) + 2.0**-10)
    recourse = Model(prices, constraints=[(SERVE, 0, rng.choice([0, INF])), (SEND, -INF, 0)])
    first = binaries(rng.integers(1, 20, SITES))
    return under_switches(rng, first, recourse, sizes(rng, SITES, 3, 8), demands)


def soft_switches(rng):
    """Split columns: excess costs next to nothing at one site, and a fortune at the next."""
    loads, excess = sizes(rng, SITES * CLIENTS, -1, 2), sizes(rng, SITES, -4, 6)
    rows = [
        (np.pad(SERVE, ((0, 0), (0, SITES))), 0, 0),
        (np.hstack([SEND * loads, -np.eye(SITES)]), -INF, 0),
    ]
    is_load = np.arange(loads.size + SITES) < loads.size
    recourse = Model(
        np.append(rng.integers(-20, 20, loads.size), excess),
        constraints=rows,
        integrality=is_load * rng.integers(2),
        bounds=(0, np.where(is_load, 1, INF)),
    )
    first, present = binaries(rng.integers(1, 20, SITES)), rng.random((COUNT, CLIENTS)) < 0.8
    return under_switches(rng, first, recourse, sizes(rng, SITES, 0, 6), 1.0 * present)


def cycles(rng):
    """A flow's bound by its supply: cycles cost nothing, or earn a trifle on a huge capacity."""
    tails, heads = np.eye(4)[[[0, 1, 2, 3, 1, 2], [1, 2, 3, 0, 0, 1]]]
    prices = rng.choice([0, 0, 1, 3], 6) - 2.0**-10 * (rng.random(6) < 0.2)
    recourse = Model(prices, constraints=[((heads - tails).T[1:], 0, 0), (np.eye(6), -INF, 0)])
    demands = sizes(rng, 3, -2, 2) * rng.integers(-1, 3, (COUNT, 3))
    first = binaries(rng.integers(1, 20, 6))
    return under_switches(rng, first, recourse, sizes(rng, 6, 2.5, 6), demands)


def bare_capacity(rng):
    """Feasibility and critical cuts: some sites just meet the demand, or miss it by a hair."""
    capacities = sizes(rng, SITES, -1, 5)
    totals = (rng.random((COUNT, SITES)) < 0.5) @ capacities + HAIR * rng.integers(2, size=COUNT)
    recourse = Model(
        rng.integers(0, 9, SITES * CLIENTS) / capacities.sum(),
        constraints=[(SERVE, 0, INF), (SEND, -INF, 0)],
    )
    first = binaries(rng.integers(1, 20, SITES))
    return under_switches(rng, first, recourse, capacities, np.outer(totals, [0.5, 0.25, 0.25]))


def near_multiples(rng):
    """Rounding cuts: the budget's weights are whole multiples of a large unit, but for a hair."""
    hair = rng.choice([HAIR, 2.0**-8, 1])
    weights = sizes(rng, 1, 1, 5) * rng.integers(1, 4, SITES) + hair * rng.integers(-1, 2, SITES)
    budget = weights @ (rng.random(SITES) < 0.6) - hair * rng.integers(2)
    first = binaries(rng.integers(0, 5, SITES), constraints=([weights], -INF, max(budget, 0)))
    rows = [
        (np.hstack([SERVE, np.eye(CLIENTS)]), 0, INF),
        (np.pad(SEND, ((0, 0), (0, CLIENTS))), -INF, 0),
    ]
    prices = np.append(rng.integers(0, 9, SITES * CLIENTS), sizes(rng, CLIENTS, 1, 6))
    demands = 1.0 * rng.integers(0, 12, (COUNT, CLIENTS))
    capacities = rng.integers(3, 12, SITES) + hair * rng.integers(-1, 2, SITES)
    return under_switches(rng, first, Model(prices, constraints=rows), capacities, demands)


def full_trucks(rng):
    """Lifted and Lagrangian cuts: what is not built is hired, and a hair more needs a truck."""
    units = sizes(rng, (CLIENTS, 1), -1, 4)
    built = units * rng.integers(0, 7, (CLIENTS, SITES))
    trucks = units * rng.integers(0, 5, (CLIENTS, 4))
    recourse = Model(
        sizes(rng, 4, 0, rng.choice([1, 5])),
        constraints=(trucks, 0, INF),
        integrality=1,
        bounds=(0, 9),
    )
    demands = units.T * rng.integers(2, 14, (COUNT, CLIENTS))
    demands += HAIR * rng.integers(-1, 2, demands.shape)
    scenarios = [Scenario(1 / COUNT, rhs=own) for own in demands]
    return Problem(binaries(sizes(rng, SITES, 0, 1.5)), recourse, built, scenarios)


EXTREMES = [huge_switches, soft_switches, cycles, bare_capacity, near_multiples, full_trucks]
