"""Model one scenario in Pyomo: book vans now, and hire more once the parcels are known."""

import pyomo.environ as pyo

import pybenders

PARCELS = {"calm": (70, 40), "normal": (130, 95), "rush": (260, 150)}
PROBABILITY = {"calm": 0.3, "normal": 0.5, "rush": 0.2}
ROUTES = ["city", "country"]


def scenario_creator(name, van_capacity):
    parcels = dict(zip(ROUTES, PARCELS[name], strict=True))
    model = pyo.ConcreteModel()
    model.booked = pyo.Var(ROUTES, domain=pyo.NonNegativeIntegers, bounds=(0, 10))
    model.hired = pyo.Var(ROUTES, domain=pyo.NonNegativeIntegers)

    @model.Constraint(ROUTES)
    def carry(model, route):
        return van_capacity * (model.booked[route] + model.hired[route]) >= parcels[route]

    model.cost = pyo.Objective(
        expr=sum(80 * model.booked[r] + 150 * model.hired[r] for r in ROUTES)
    )
    model._mpisppy_probability = PROBABILITY[name]
    return model


problem = pybenders.from_pyomo(
    scenario_creator, PARCELS, first_stage=["booked"], creator_kwargs={"van_capacity": 40}
)
result = pybenders.solve(problem)
print(f"{result.status}: expected cost {result.objective:.2f}")
for name, value in zip(problem.first.column_names, result.x, strict=True):
    print(f"  {name} = {value:g}")
