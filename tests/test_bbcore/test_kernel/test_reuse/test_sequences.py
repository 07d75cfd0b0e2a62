"""Random models under random sequences of changes, against enumeration and HiGHS."""

import pickle
import warnings

import numpy as np
import pytest

from bbcore import Solver
from bbcore._model import replace
from tests.seeds import seeds
from tests.test_bbcore.oracles import (
    ENGINES,
    INF,
    WARM_STARTS,
    assert_feasible,
    at,
    highs_value,
    leaves_value,
    near,
    random_bounds,
    random_costs,
    random_model,
    true_answer,
    true_value,
    watching,
)

ENDLESS = 3000  # nodes, after which a search of unbounded integer columns is given up


def has_open_integers(model):
    return np.isinf(model.upper - model.lower)[model.integrality].any()


def nearby_rhs(rng, model):
    return model.rhs + rng.integers(-6, 7, model.rhs.size) * rng.choice([0.5, 1, 0.13, 0.01])


def settled_value(model, value, ours):
    """Where HiGHS's value disagrees with `ours`, it gets a second try with presolve."""
    return value if value is None or value == near(ours) else highs_value(model, "on")


def check_stop(model, solution, value):
    sign = -1 if model.maximize else 1
    if solution.x is not None:
        assert_feasible(model, solution.x, solution.objective)
    if value is not None:
        assert sign * solution.bound <= sign * value + 2e-6


def check_answer(model, solution, value):
    check_stop(model, solution, value)
    if solution.status == "node_limit":
        assert has_open_integers(model)
        return
    sign = -1 if model.maximize else 1
    expected = {INF: "infeasible", -INF: "unbounded"}.get(sign * solution.objective, "optimal")
    assert solution.status == expected
    assert solution.bound == near(solution.objective)
    assert value is None or solution.objective == near(value)


def check_functions(rng, solver, model, promised):
    sign = -1 if model.maximize else 1
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        dual, primal = solver.dual_function(), solver.primal_function()
    assert not caught or has_open_integers(model)
    for rhs, value in promised:
        assert caught or dual(rhs) == near(value)
        assert primal(rhs) == near(value)
    for _ in range(2):
        rhs = nearby_rhs(rng, model)
        assert leaves_value(dual, rhs, model.maximize) == near(dual(rhs))
        value = true_value(at(model, rhs))
        if (
            value is not None
            and not sign * dual(rhs) - 2e-6 <= sign * value <= sign * primal(rhs) + 2e-6
        ):
            value = highs_value(at(model, rhs), "on")
            assert sign * dual(rhs) - 2e-6 <= sign * value <= sign * primal(rhs) + 2e-6


def random_change(rng, model):
    change = {}
    if rng.random() < 0.75:
        change["rhs"] = nearby_rhs(rng, model)
        model = at(model, change["rhs"])
    if rng.random() < 0.12:
        change["c"] = random_costs(rng, model.c.size)
        model = replace(model, c=change["c"])
    if rng.random() < 0.12:
        lower, upper = random_bounds(rng, model.integrality, open_share=rng.choice([0, 0.2]))
        is_new = rng.random(model.c.size) < 0.3
        change["bounds"] = np.where(is_new, (lower, upper), (model.lower, model.upper))
        model = replace(model, bounds=change["bounds"])
    return model, change


def random_limit(rng):
    limits = [{"node_limit": rng.integers(0, 4)}, {"first_feasible": True}, {"gap": 0.3}]
    limit = [*limits, {"time_limit": 0}][rng.integers(4)]
    return {"node_limit": ENDLESS, "node_order": rng.choice(["auto", "best", "depth"]), **limit}


def run_sequence(seed, warm_start, engine, **shape):
    rng = np.random.default_rng([seed, WARM_STARTS.index(warm_start), ENGINES.index(engine)])
    model = random_model(rng, **shape)
    solver = Solver(model, warm_start=warm_start, lp_engine=engine)
    promised, change = [], {}
    for _ in range(6):
        if change.keys() - {"rhs"}:
            promised = []
        stops, (value, optimum) = [], true_answer(model)
        if rng.random() < 0.35:
            stops.append(watching(solver, optimum).solve(**change, **random_limit(rng)))
            change = {}
            if stops[0].bound == near(stops[0].objective) and warm_start != "tree":
                promised = []
            if rng.random() < 0.3:
                check_functions(rng, solver, model, promised)
        if rng.random() < 0.1:
            solver = solver.copy() if rng.random() < 0.5 else pickle.loads(pickle.dumps(solver))
        order = rng.choice(["auto", "auto", "best", "depth"])
        limit = ENDLESS if has_open_integers(model) else None
        solution = watching(solver, optimum).solve(**change, node_order=order, node_limit=limit)
        value = settled_value(model, value, solution.objective)
        check_answer(model, solution, value)
        for stop in stops:
            check_stop(model, stop, value)
        if solution.status != "node_limit":
            promised = [*promised * (warm_start == "tree"), (model.rhs, solution.objective)]
        if rng.random() < 0.35 and not (has_open_integers(model) and rng.random() < 0.5):
            check_functions(rng, solver, model, promised)
        model, change = random_change(rng, model)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("warm_start", WARM_STARTS)
@pytest.mark.parametrize("seed", seeds(40))
def test_small_models_agree_after_every_change(seed, warm_start, engine):
    run_sequence(seed, warm_start, engine)


@pytest.mark.parametrize("warm_start", WARM_STARTS)
@pytest.mark.parametrize("seed", seeds(4))
def test_models_large_enough_for_cuts_and_restarts_agree(seed, warm_start):
    run_sequence(seed, warm_start, "dense", rows=9, columns=22, integer_share=0.8, open_share=0)
