import math
import sys
import types

import numpy as np
import pytest

import pybenders
from pybenders import InputError, from_pyomo
from tests.seeds import seeds
from tests.test_pybenders import oracle

pyo = pytest.importorskip("pyomo.environ")


def newsvendor(name, change=lambda model, name: None):
    """Order at 1, sell at 3; the name is the demand. With 10 and 20 the optimum is -25."""
    model = pyo.ConcreteModel()
    model.order = pyo.Var(["paper"], domain=pyo.NonNegativeIntegers, bounds=(0, 50))
    model.sold = pyo.Var(domain=pyo.NonNegativeReals)
    model.stock = pyo.Constraint(expr=model.sold <= model.order["paper"])
    model.demand = pyo.Constraint(expr=model.sold <= int(name))
    model.cost = pyo.Objective(expr=model.order["paper"] - 3 * model.sold)
    change(model, name)
    return model


def changed(change, first_stage=("order",)):
    kwargs = {"change": change}
    return from_pyomo(newsvendor, ["10", "20"], first_stage=first_stage, creator_kwargs=kwargs)


def pyomo_optimum(model):
    # The oldest Pyomo that we support knows HiGHS only by this name.
    result = pyo.SolverFactory("appsi_highs").solve(
        model, load_solutions=False, options={"mip_rel_gap": 0.0, "presolve": "off"}
    )
    if result.solver.termination_condition == "infeasible":
        return None
    assert pyo.check_optimal_termination(result)
    model.solutions.load_from(result)
    return pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))


@pytest.mark.parametrize("first_stage", [["order"], ["order[paper]"], ["order", "order[paper]"]])
def test_names_carry_over_and_only_what_differs_is_random(first_stage):
    problem = from_pyomo(newsvendor, ["10", "20"], first_stage=first_stage)
    assert problem.first.column_names == ("order[paper]",)
    assert (problem.recourse.column_names, problem.recourse.row_names) == (
        ("sold",),
        ("stock", "demand"),
    )
    assert [(s.name, s.probability) for s in problem.scenarios] == [("10", 0.5), ("20", 0.5)]
    assert problem._table.random_fields() == ["rhs"]
    assert oracle.optimum(problem) == pytest.approx(-25)


def test_a_fixed_variable_used_as_data_leaves_the_matrix_shared():
    def limit_by_fixed(model, name):
        model.limit = pyo.Var(initialize=int(name) / 2)
        model.limit.fix()
        model.capped = pyo.Constraint(expr=model.sold <= model.limit)

    problem = changed(limit_by_fixed)
    assert problem._table.random_fields() == ["rhs"]
    assert oracle.optimum(problem) == pytest.approx(-12.5)


def test_a_fixed_first_stage_variable_may_multiply_and_stays_fixed():
    models = []

    def multiply(model, name):
        model.order["paper"].fix(4)
        model.product = pyo.Constraint(expr=model.order["paper"] * model.sold <= 8)
        models.append(model)

    assert oracle.optimum(changed(multiply)) == pytest.approx(4 - 3 * 2)
    assert all(model.order["paper"].fixed for model in models)


def test_a_broken_row_of_fixed_variables_makes_the_problem_infeasible():
    assert oracle.optimum(changed(lambda model, name: model.sold.fix(15))) == math.inf


def random_scenario(name, seed):
    """Anything may differ by scenario, in either stage, and each thing does for some seeds."""
    shared, own = np.random.default_rng(seed), np.random.default_rng([seed, int(name)])

    def draw(low, high):
        common, varies = shared.integers(low, high + 1), shared.random() < 0.25
        return int(own.integers(low, high + 1) if varies else common)

    model = pyo.ConcreteModel()
    model.x, model.later = pyo.Var(range(3)), pyo.Block()
    model.later.y = pyo.Var(range(3))
    variables = [*model.x.values(), *model.later.y.values()]
    for variable in variables:
        variable.domain = pyo.Integers if shared.random() < 0.5 else pyo.Reals
        variable.bounds = (draw(-3, 0), draw(1, 5))
        if draw(0, 7) == 0:
            variable.fix(1)
    model.rows = pyo.Constraint(pyo.Any)
    for row, used in enumerate([variables[:3], variables[:2], variables, variables, variables[3:]]):
        body = sum(draw(-3, 3) * variable for variable in used) + draw(-1, 1)
        lower, upper = draw(-7, -1), draw(1, 7)
        model.rows[row] = [(lower, body, upper), (None, body, upper), (lower, body, None)][
            draw(0, 2)
        ]
        if draw(0, 5) == 0:
            model.rows[row].deactivate()
    cost = sum(draw(-5, 5) * variable for variable in variables) + draw(-9, 9)
    model.cost = pyo.Objective(expr=cost, sense=pyo.maximize if seed % 2 else pyo.minimize)
    model._mpisppy_probability = (0.2, 0.3, 0.5)[int(name)]
    return model


def joined(names, seed):
    """The extensive form as Pyomo itself would be given it, with normalised probabilities."""
    whole, models = pyo.ConcreteModel(), [random_scenario(name, seed) for name in names]
    whole.x, whole.same = pyo.Var(range(3)), pyo.ConstraintList()
    for name, model in zip(names, models, strict=True):
        whole.add_component(f"scenario{name}", model)
        model.cost.deactivate()
        for index in range(3):
            whole.same.add(model.x[index] == whole.x[index])
    weights = [model._mpisppy_probability for model in models]
    cost = sum(w * model.cost.expr for w, model in zip(weights, models, strict=True))
    whole.cost = pyo.Objective(expr=cost / sum(weights), sense=models[0].cost.sense)
    return whole


@pytest.mark.parametrize("seed", seeds(25))
def test_random_models_keep_their_optimum_and_wait_and_see_value(seed):
    names = ["0", "1", "2"]
    problem = from_pyomo(random_scenario, names, first_stage=["x"], creator_kwargs={"seed": seed})
    expected = pyomo_optimum(joined(names, seed))
    if expected is None:
        assert pybenders.solve(problem).status == "infeasible"
        return
    assert oracle.optimum(problem) == pytest.approx(expected, abs=1e-5)
    alone = np.dot([pyomo_optimum(joined([name], seed)) for name in names], [0.2, 0.3, 0.5])
    analysis = pybenders.analyze(problem)
    assert (analysis.optimum, analysis.wait_and_see) == pytest.approx((expected, alone), abs=1e-3)


def adding(name, make):
    return lambda model, _: model.add_component(name, make(model))


def disjunction(model):
    from pyomo.gdp import Disjunction

    return Disjunction(expr=[[model.sold <= 1], [model.sold >= 30]])


def sos_by_suffix(model, _):
    model.sosno = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.sosno[model.sold] = model.sosno[model.order["paper"]] = 1


def empty_expression(model, _):
    model.later = pyo.Expression()
    model.cost.set_value(model.sold + model.later)


@pytest.mark.parametrize(
    "change, message",
    [
        (
            adding("curve", lambda m: pyo.Constraint(expr=m.sold**2 <= 9)),
            "'10'.*'curve' is nonlinear",
        ),
        (lambda m, _: m.cost.set_value(m.sold * m.order["paper"]), "objective 'cost' is nonlinear"),
        (adding("other", lambda m: pyo.Objective(expr=m.sold)), "one active objective"),
        (adding("few", lambda m: pyo.SOSConstraint(var=m.order, sos=1)), "SOSConstraint 'few'"),
        (sos_by_suffix, "Suffix 'sosno' declares SOS"),
        (empty_expression, "objective 'cost' cannot be evaluated"),
        (adding("either", disjunction), "Disjunct.* 'either"),
        (lambda m, _: setattr(m.sold, "domain", pyo.RangeSet(0, 20, 5)), "'sold' has a domain"),
        (lambda m, _: m.cost.set_value(math.nan * m.sold), "'cost' .* NaN"),
        (lambda m, _: setattr(m.order["paper"], "fixed", True), "has no value"),
        (lambda m, _: setattr(m, "_mpisppy_probability", -1), "_mpisppy_probability"),
        (lambda m, name: name == "20" and m.cost.set_sense(pyo.maximize), "opposite senses"),
    ],
)
def test_what_cannot_be_solved_exactly_is_refused_by_name(change, message):
    with pytest.raises(InputError, match=message):
        changed(change)


@pytest.mark.parametrize(
    "names, first_stage, message",
    [
        (["1"], ["ordr"], "did you mean 'order'"),
        (["1"], ["order[ink]"], "not in the model"),
        (["1"], ["order["], "not in the model"),
        (["1"], ["stock"], "not a variable"),
        (["1"], "order", "list of names"),
        (["1"], None, "first_stage="),
        ([], ["order"], "empty"),
        (["1", "1"], ["order"], "twice"),
    ],
)
def test_bad_arguments_are_refused(names, first_stage, message):
    with pytest.raises(InputError, match=message):
        from_pyomo(newsvendor, names, first_stage=first_stage)


def test_a_creator_that_returns_no_model_is_refused():
    with pytest.raises(InputError, match="ConcreteModel, not None"):
        from_pyomo(lambda name: None, ["a"], first_stage=["x"])


def test_a_missing_pyomo_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyomo.core", None)
    with pytest.raises(ImportError, match=r"pybenders\[pyomo\]"):
        from_pyomo(newsvendor, ["1"])


@pytest.fixture
def farmer():
    return pytest.importorskip("mpisppy.tests.examples.farmer")


@pytest.mark.parametrize("sign, kwargs", [(1, {"num_scens": 3}), (-1, {"sense": pyo.maximize})])
def test_the_farmer_of_mpi_sppy_has_its_textbook_values(farmer, sign, kwargs):
    problem = from_pyomo(farmer.scenario_creator, ["s0", "s1", "s2"], creator_kwargs=kwargs)
    result, analysis = pybenders.solve(problem, gap=0), pybenders.analyze(problem)
    acres = dict(zip(problem.first.column_names, result.x, strict=True))
    assert result.objective == pytest.approx(sign * -108_390)
    assert acres["DevotedAcreage[WHEAT0]"] == pytest.approx(170)
    assert (analysis.evpi, analysis.vss) == pytest.approx((7_015.56, 1_150), abs=0.01)


@pytest.mark.parametrize("method", ["auto", "benders"])
def test_the_integer_farmer_agrees_with_the_extensive_form_of_mpi_sppy(farmer, method):
    from mpisppy.utils.sputils import create_EF

    names, kwargs = [f"s{k}" for k in range(12)], {"use_integer": True, "num_scens": 12}
    theirs = create_EF(names, farmer.scenario_creator, scenario_creator_kwargs=kwargs)
    problem = from_pyomo(farmer.scenario_creator, names, creator_kwargs=kwargs)
    assert problem.first.integrality.all()
    ours = pybenders.solve(problem, method=method, gap=0)
    assert ours.objective == pytest.approx(pyomo_optimum(theirs), rel=1e-8)


def test_supplementary_variables_are_first_stage_and_uniform_is_a_probability(farmer):
    from mpisppy.utils.sputils import attach_root_node

    def attach(model, name):
        attach_root_node(model, 0, [model.order], nonant_ef_suppl_list=[model.sold])
        model._mpisppy_probability = "uniform"

    problem = changed(attach, first_stage=None)
    assert problem.first.column_names == ("order[paper]", "sold")
    assert pybenders.solve(problem).objective == pytest.approx(-20)


def test_a_third_stage_is_refused_by_name(farmer):
    from mpisppy.scenario_tree import ScenarioNode

    def attach(model, name):
        model._mpisppy_node_list = [
            ScenarioNode("ROOT", 1.0, 1, 0, [model.order], model),
            ScenarioNode("ROOT_0", 1.0, 2, 0, [model.sold], model, parent_name="ROOT"),
        ]

    with pytest.raises(InputError, match="'ROOT_0' makes a third stage"):
        changed(attach, first_stage=None)


@pytest.mark.filterwarnings("error")
def test_a_node_list_in_another_order_is_paired_by_name():
    def creator(name):
        model = pyo.ConcreteModel()
        model.cheap, model.dear = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
        model.late = pyo.Var(bounds=(0, None))
        model.need = pyo.Constraint(expr=model.cheap + model.dear + model.late >= 10)
        model.cost = pyo.Objective(expr=model.cheap + 2 * model.dear + 9 * model.late)
        listed = [model.cheap, model.dear][:: 1 if name == "a" else -1]
        model._mpisppy_node_list = [types.SimpleNamespace(nonant_vardata_list=listed)]
        return model

    result = pybenders.solve(from_pyomo(creator, ["a", "b"]))
    assert (result.objective, result.x.tolist()) == (10, [10, 0])
