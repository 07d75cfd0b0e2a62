import numpy as np
import pytest

from bbcore import Model
from pybenders import Problem, Scenario, _generate
from pybenders._solving import auto as _auto


def covering(width, scenarios, first, integer_recourse, blocks=1):
    """`width` first-stage columns, each on a recourse row; the rows form `blocks` blocks."""
    upper = 1 if first == "binary" else 10
    stage = Model(np.ones(width), integrality=first != "continuous", bounds=(0, upper))
    matrix = np.hstack([np.eye(width), np.kron(np.eye(blocks), np.ones((width // blocks, 1)))])
    integrality = integer_recourse * (np.arange(width + blocks) > 0)
    recourse = Model(np.ones(width + blocks), constraints=(matrix, 0, 0), integrality=integrality)
    demands = np.random.default_rng(0).uniform(10, 20, (scenarios, width))
    return Problem(
        stage, recourse, np.eye(width), [Scenario(1 / scenarios, rhs=d) for d in demands]
    )


@pytest.mark.parametrize(
    ("shape", "method"),
    [
        ((4, 10, "continuous", False), "extensive"),
        ((40, 100, "continuous", False), "benders"),
        ((2000, 2, "continuous", False), "extensive"),
        ((20, 10, "integer", False), "benders"),
        ((60, 10, "integer", False), "benders"),
        ((60, 100, "integer", False), "benders"),
        ((3, 1, "binary", True), "extensive"),
        ((15, 4, "binary", True), "benders"),
        ((50, 4, "binary", True), "benders"),
        ((50, 40, "binary", True), "benders"),
        ((8, 40, "integer", True), "benders"),
        ((8, 120, "integer", True), "benders"),
        ((3, 5, "continuous", True), "extensive"),
        ((3, 40, "continuous", True), "benders"),
        ((12, 40, "continuous", True), "benders"),
        ((12, 40, "continuous", True, 4), "benders"),
    ],
)
def test_the_first_choice_follows_the_structure(shape, method):
    assert _auto.ranked_methods(covering(*shape)._standard_form())[0] == method


@pytest.mark.parametrize(
    ("family", "method"),
    [("sslp", "benders"), ("dcap", "benders"), ("knapsack", "benders"), ("sizes", "extensive")],
)
def test_each_generated_family_gets_the_method_that_suits_it(family, method):
    problem = getattr(_generate, family)(seed=0)
    assert _auto.ranked_methods(problem._standard_form())[0] == method


def test_an_extensive_form_over_the_limit_is_never_tried(monkeypatch):
    monkeypatch.setattr(_auto, "SIZE_LIMIT", 10)
    assert "extensive" not in _auto.ranked_methods(covering(4, 9, "binary", False)._standard_form())
