"""Structured models on which presolve, cuts, the tabu search and restarts all have work to do."""

import numpy as np
import pytest

from bbcore import Model, Solver
from tests.seeds import seeds
from tests.test_bbcore.oracles import (
    INF,
    assert_feasible,
    highs_answer,
    near,
    random_model,
    watching,
)


def fixed_charge_network(rng):
    nodes, arcs = 7, 26
    tails, heads = rng.integers(nodes, size=(2, arcs))
    balance = np.eye(nodes)[:, heads] - np.eye(nodes)[:, tails]
    capacity = rng.uniform(3, 30, arcs).round(rng.integers(3))
    demand = balance @ (capacity * rng.random(arcs) * (rng.random(arcs) < 0.6)).round(1)
    return Model(
        np.append(rng.uniform(0, 3, arcs), rng.uniform(10, 60, arcs)),
        constraints=[
            (np.hstack([balance, 0 * balance]), demand, demand),
            (np.hstack([np.eye(arcs), -np.diag(capacity)]), -INF, 0),
        ],
        integrality=np.repeat([0, 1], arcs),
        bounds=(0, np.repeat([INF, rng.choice([1, 3])], arcs)),
    )


def assignment_with_overflow(rng):
    tasks, machines = 11, 3
    loads = rng.integers(1, 25, (machines, tasks))
    uses = np.hstack([np.diag(loads[:, task]) for task in range(tasks)])
    assigns = np.kron(np.eye(tasks), np.ones(machines))
    profits = uses.sum(axis=0) + rng.integers(2) * rng.integers(0, 4, tasks * machines)
    return Model(
        np.append(-profits, [100] * machines),
        constraints=[
            (
                np.hstack([uses, -np.eye(machines)]),
                -INF,
                rng.integers(30, 45) + rng.choice([0, 0.5]),
            ),
            (np.hstack([assigns, np.zeros((tasks, machines))]), 1, 1),
        ],
        integrality=np.repeat([1, 0], [tasks * machines, machines]),
        bounds=(0, np.repeat([1, INF], [tasks * machines, machines])),
    )


def servers_some_closed(rng):
    """Overflow is priced, so presolve moves a closed server's row into the costs."""
    model = assignment_with_overflow(rng)
    capacity = model.row_upper[:3] * rng.choice([0, 1, 9], 3)
    lower = np.r_[[-INF] * 3, rng.choice([0, 1, 1], 11)]
    rows = (model.A, lower, np.r_[capacity, np.maximum(lower[3:], rng.integers(2, size=11))])
    cost = np.r_[model.c[:-3], rng.choice([0.5, 2, 100], 3)]
    integrality = model.integrality & (rng.random(cost.size) < 0.9)
    upper = np.r_[model.upper[:-3], rng.choice([INF, INF, 40], 3)]
    return Model(cost, constraints=rows, integrality=integrality, bounds=(0, upper))


def covering_with_general_integers(rng):
    matrix = rng.integers(1, 40, (8, 18)) * (rng.random((8, 18)) < 0.4) / rng.choice([1, 10, 7])
    return Model(
        rng.integers(5, 50, 18),
        constraints=(matrix, matrix.sum(axis=1) * rng.uniform(-0.3, 1.5, 8), INF),
        integrality=rng.random(18) < 0.85,
        bounds=(rng.choice([0, 0, -2], 18), rng.choice([1, 3, INF], 18)),
    )


def unstructured(rng):
    return random_model(rng, rows=12, columns=24, integer_share=0.8, open_share=0)


FAMILIES = [
    fixed_charge_network,
    assignment_with_overflow,
    servers_some_closed,
    covering_with_general_integers,
    unstructured,
]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", seeds(5))
def test_a_cold_solve_agrees_with_highs(seed, family):
    model = family(np.random.default_rng(seed))
    value, optimum = highs_answer(model)
    solution = watching(Solver(model), optimum).solve()
    assert solution.status in ("optimal", "infeasible")
    assert value is None or solution.objective == near(value)
    if solution.x is not None:
        assert_feasible(model, solution.x, solution.objective)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", seeds(25))
def test_reductions_change_no_optimum(seed, family):
    """A kept tree makes none of them, so each way's solution tests the other's bound."""
    model = family(np.random.default_rng([seed, 1]))
    reduced = Solver(model, warm_start="none").solve(node_limit=20_000)
    plain = watching(Solver(model, warm_start="tree"), reduced.x).solve(node_limit=20_000)
    watching(Solver(model, warm_start="none"), plain.x).solve(node_limit=20_000)
    sign = -1 if model.maximize else 1
    assert sign * reduced.bound <= sign * plain.objective + 1e-6
    assert sign * plain.bound <= sign * reduced.objective + 1e-6
    assert "numerical_error" not in (reduced.status, plain.status)
