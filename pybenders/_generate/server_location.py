"""Stochastic server location: a binary first stage and mixed binary recourse."""

import numpy as np
from scipy import sparse

from bbcore import Model
from pybenders._generate.common import indexed, require_sizes
from pybenders._model.problem import Problem
from pybenders._model.scenario import Scenario

LARGEST_DEMAND = 25
OVERFLOW_PENALTY = 1000.0
# All servers together can carry this many times the mean demand of all clients.
CAPACITY_RATIO = 3.0


def sslp(servers: int = 5, clients: int = 25, scenarios: int = 50, *, seed: int = 0) -> Problem:
    """Open servers, then assign to them the clients that turn up, each with chance one half.

    Serving a client earns as much as it takes of the server's capacity.
    """
    require_sizes(
        20 * servers * clients + scenarios * (servers + clients),
        servers=servers,
        clients=clients,
        scenarios=scenarios,
    )
    rng = np.random.default_rng(seed)
    opening_cost = rng.integers(40, 80, servers, endpoint=True)
    demand = rng.integers(0, LARGEST_DEMAND, (clients, servers), endpoint=True).ravel()
    present = rng.integers(0, 2, (scenarios, clients))
    capacity = round(CAPACITY_RATIO * clients * LARGEST_DEMAND / 2 / servers)

    first = Model(
        opening_cost,
        constraints=(np.ones((1, servers)), -np.inf, servers),
        integrality=1,
        bounds=(0, 1),
        column_names=indexed("open", servers),
        row_names=["servers"],
    )
    each_server = sparse.eye_array(servers)
    load = sparse.kron(np.ones((1, clients)), each_server) @ sparse.diags_array(1.0 * demand)
    served = sparse.kron(sparse.eye_array(clients), np.ones((1, servers)))
    is_assignment = np.arange(demand.size + servers) < demand.size
    recourse = Model(
        np.r_[-demand, np.full(servers, OVERFLOW_PENALTY)],
        constraints=(
            sparse.block_array([[load, -each_server], [served, None]]),
            np.r_[np.full(servers, -np.inf), present[0]],
            np.r_[np.zeros(servers), present[0]],
        ),
        integrality=is_assignment,
        bounds=(0, np.where(is_assignment, 1, np.inf)),
        column_names=indexed("assign", clients, servers) + indexed("overflow", servers),
        row_names=indexed("capacity", servers) + indexed("client", clients),
    )
    technology = -capacity * sparse.eye_array(servers + clients, servers)
    rhs = np.hstack([np.zeros((scenarios, servers)), present])
    return Problem(first, recourse, technology, [Scenario(1 / scenarios, rhs=b) for b in rhs])
