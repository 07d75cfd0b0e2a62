"""The public instances are read as HiGHS reads their cores, and give the reference optima."""

import re

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import milp

from pybenders import InputError, read_mps, read_smps, write_smps

from .highs import assert_same_model, highs_model

pytestmark = pytest.mark.filterwarnings("ignore:.*(no ENDATA|sum to 0.999,)")

SMALL = [
    *["integer/farmer", "linear/airl_first", "linear/assets_small", "linear/bl42"],
    *["linear/env_15", "linear/fxm_16", "linear/lands", "linear/prod_mixR"],
]


def extensive_optimum(problem):
    """By HiGHS, from the public attributes alone."""
    models, weights, costs, shifts, technologies = [], [], [], [], []
    for scenario in problem.scenarios:
        models.append(scenario.recourse or problem.recourse)
        weights.append(scenario.probability)
        costs.append(models[-1].c if scenario.cost is None else scenario.cost)
        shifts.append(scenario.rhs - models[-1].rhs)
        own = scenario.technology
        technologies.append(problem.technology if own is None else own)
    first = problem.first

    def joined(part):
        return np.concatenate([getattr(model, part) for model in (first, *models)])

    blocks = sparse.block_diag([model.A for model in models])
    matrix = sparse.bmat([[first.A, None], [sparse.vstack(technologies), blocks]])
    shift = np.concatenate([np.zeros(first.rhs.size), *shifts])
    result = milp(
        np.concatenate([first.c, *map(np.multiply, weights, costs)]),
        constraints=(matrix, joined("row_lower") + shift, joined("row_upper") + shift),
        integrality=joined("integrality"),
        bounds=(joined("lower"), joined("upper")),
        options={"mip_rel_gap": 1e-8},
    )
    assert result.status == 0
    return result.fun + first.offset + np.dot(weights, [model.offset for model in models])


@pytest.mark.parametrize("name", SMALL)
def test_the_extensive_form_has_the_reference_optimum(instances, reference, name):
    optimum = extensive_optimum(read_smps(instances / name))
    assert optimum == pytest.approx(reference[name][0], rel=1e-7)


def test_every_core_is_read_as_highs_reads_it(instances, tmp_path):
    files = [*instances.glob("*/*.cor"), *instances.glob("*/*.mps")]
    assert files
    for file in files:
        # HiGHS takes no word after the RHS header.
        (tmp_path / "core.mps").write_bytes(re.sub(rb"(?m)^RHS .*", b"RHS", file.read_bytes()))
        assert_same_model(read_mps(file), highs_model(tmp_path / "core.mps"))


def test_every_instance_is_read_and_written_back_the_same(instances, reference, tmp_path):
    for name in reference:
        if name.startswith("miplib/"):
            continue
        problem = read_smps(instances / name)
        write_smps(problem, tmp_path / "out")
        back = read_smps(tmp_path / "out")
        assert back._scenario_count == problem._scenario_count, name
        assert_same_model(back.first, problem.first)
        assert_same_model(back.recourse, problem.recourse)
        if not problem._is_listed:
            problem, back = problem.sample(50, seed=0), back.sample(50, seed=0)
        np.testing.assert_array_equal(back._table.probability, problem._table.probability)
        for part, field in problem._table.fields().items():
            other = getattr(back._table, part)
            np.testing.assert_array_equal(other.values, field.values, name)
            if part not in ("recourse", "technology"):
                np.testing.assert_array_equal(other.of(0), field.of(0), name)
        assert (back._table.technology_of(0) != problem._table.technology_of(0)).nnz == 0
        assert_same_model(back._table.model_of(0), problem._table.model_of(0))


@pytest.mark.parametrize(
    ("name", "cause"), [("KandW3R", "more than two stages"), ("dakota_chance", "CHANCE")]
)
def test_instances_of_other_kinds_are_refused_by_name(instances, name, cause):
    with pytest.raises(InputError, match=cause):
        read_smps(instances / "refused" / name)


def test_a_huge_distribution_is_refused_unsampled_with_advice(instances):
    problem = read_smps(instances / "sampled" / "ssn")
    with pytest.raises(InputError, match=r"about 1\.0e70 scenarios.*--samples"):
        problem._standard_form()
    assert len(problem.sample(10, seed=0).scenarios) == 10
