"""Small seeded two-stage problems of every class. `oracle` has their right answers.

`random_problem(seed, family)` draws what the family leaves open: the kinds of variables in each
stage, what is random, the sense, constants, and zero or repeated scenarios.
"""

from dataclasses import dataclass, replace

import numpy as np

from bbcore import Model
from pybenders import Problem, Scenario

KINDS = ("continuous", "binary", "integer", "mixed")
RANDOM_PARTS = ("rhs", "cost", "technology", "matrix", "bounds")


@dataclass(frozen=True)
class Family:
    first: tuple[str, ...] = KINDS
    recourse: tuple[str, ...] = KINDS
    senses: str = "<<>>=r"  # of the recourse rows; r is a range
    random_parts: tuple[str, ...] = RANDOM_PARTS
    complete: float = 0.6  # the chance that every row can be missed at a price
    planted: float = 0.9  # the chance that a feasible point is built in
    open_first: float = 0.0  # the chance that a first-stage bound is infinite
    open_recourse: float = 0.0  # likewise, for a continuous recourse column
    far: float = np.inf  # what such a bound is instead
    blocks: int = 1
    steps: int = 2  # the data are multiples of 1 / steps
    largest: int = 4
    big_m: float = 0.0
    scale_digits: float = 0.0  # rows and continuous columns are scaled by up to 10 ** this
    cost_scale: float = 1.0
    columns: tuple[int, int] = (3, 4)  # the most in each stage
    scenarios: int = 4


FAMILIES = {
    "any": Family(),
    "linear": Family(first=("continuous",), recourse=("continuous",), columns=(5, 6), scenarios=8),
    "integer_first": Family(first=("binary", "integer", "mixed"), recourse=("continuous",)),
    "integer_tender": Family(first=("binary", "integer"), recourse=KINDS[1:], columns=(4, 5)),
    "continuous_tender": Family(first=("continuous", "mixed"), recourse=KINDS[1:]),
    "shared_recourse": Family(recourse=KINDS[1:], random_parts=("rhs",), scenarios=8),
    # One-sided rows over pure integer recourse: the optimum sits on a jump.
    "jumps": Family(
        first=("continuous", "mixed"),
        recourse=("binary", "integer"),
        senses="<>",
        random_parts=("rhs", "cost", "matrix"),
        complete=0.0,
        steps=7,
    ),
    "blocks": Family(blocks=3, columns=(3, 2)),
    "incomplete": Family(senses="<>==r", complete=0.0),
    "often_infeasible": Family(senses="<>==r", complete=0.0, planted=0.3),
    "open_first": Family(open_first=0.6, complete=0.8),
    "often_unbounded": Family(open_first=0.3, open_recourse=0.6, planted=0.7),
    "far_bounds": Family(open_first=0.7, far=1e5, complete=0.8),
    "degenerate": Family(steps=1, largest=1, columns=(4, 6)),
    "big_m": Family(recourse=("mixed",), big_m=1e4),
    "wide_ranges": Family(scale_digits=2.0),
    "tiny_costs": Family(cost_scale=1e-4),
    "huge_costs": Family(cost_scale=1e5),
}


@dataclass(frozen=True)
class Stage:
    cost: np.ndarray
    matrix: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    offset: float

    def model(self, sign):
        return Model(
            sign * self.cost,
            constraints=[(self.matrix, self.row_lower, self.row_upper)],
            integrality=self.integer,
            bounds=(self.lower, self.upper),
            offset=sign * self.offset,
            maximize=sign < 0,
        )

    def scaled(self, rows, columns):
        """The same stage with its rows multiplied, and its columns in other units."""
        return replace(
            self,
            cost=self.cost * columns,
            matrix=rows[:, None] * self.matrix * columns,
            row_lower=rows * self.row_lower,
            row_upper=rows * self.row_upper,
            lower=self.lower / columns,
            upper=self.upper / columns,
        )


class Draws:
    def __init__(self, seed, family):
        self.family = FAMILIES[family]
        self.rng = np.random.default_rng([seed, *family.encode()])

    def chance(self, probability, size=None):
        return self.rng.random(size) < probability

    def numbers(self, shape, density=1.0):
        most = self.family.largest * self.family.steps
        values = self.rng.integers(-most, most + 1, shape) / self.family.steps
        return values * self.chance(density, shape)

    def costs(self, size):
        return self.numbers(size, 0.9) * self.family.cost_scale

    def columns(self, kind, size):
        """Lower bounds, upper bounds and integrality."""
        integer = np.full(size, kind != "continuous")
        if kind == "mixed":
            integer = self.rng.permutation(size) % 2 == 0
        if kind == "binary":
            return np.zeros(size), np.ones(size), integer
        lower = -self.rng.integers(1, 3, size) * self.chance(0.25, size) + 0.0
        return lower, lower + self.rng.integers(1, 6, size), integer

    def point(self, lower, upper, integer):
        halves = self.rng.integers(2 * lower.astype(int), 2 * upper.astype(int) + 1) / 2
        return np.where(integer, np.floor(halves), halves)

    def sides(self, senses, activity):
        """Rows of the given senses that `activity` meets."""
        slack = np.abs(self.numbers(len(senses), 0.7))
        lower = np.select([senses == "<", senses == ">"], [-np.inf, activity - slack], activity)
        upper = np.select([senses == ">", senses == "="], [np.inf, activity], activity + slack)
        return lower, np.where(senses == "r", activity + 1.5, upper)

    def opened(self, stage, probability, allowed):
        size, far = stage.cost.size, self.family.far
        return replace(
            stage,
            lower=np.where(allowed & self.chance(probability / 3, size), -far, stage.lower),
            upper=np.where(allowed & self.chance(probability, size), far, stage.upper),
        )

    def units(self, integer):
        digits = self.family.scale_digits
        return np.where(
            integer, 1.0, 2.0 ** np.round(3.3 * self.rng.uniform(-digits, digits, integer.size))
        )


def _first_stage(draws):
    """The first stage, and a point that is feasible for it."""
    rng, family = draws.rng, draws.family
    size = rng.integers(1, family.columns[0] + 1)
    columns = draws.columns(rng.choice(family.first), size)
    point = draws.point(*columns)
    matrix = draws.numbers((rng.integers(0, 3), size), 0.8)
    sides = draws.sides(rng.choice(list("<<<>>=r"), len(matrix)), matrix @ point)
    stage = Stage(draws.costs(size), matrix, *sides, *columns, draws.costs(1)[0])
    return draws.opened(stage, family.open_first, True), point


def _recourse_stages(draws, x, count):
    """Each scenario's stage and technology."""
    rng, family = draws.rng, draws.family
    rows, size = (
        rng.integers(1, 4 if family.blocks == 1 else 3),
        rng.integers(1, family.columns[1] + 1),
    )
    mask = np.kron(np.eye(family.blocks), np.ones((rows, size)))
    rows, size = mask.shape
    lower, upper, integer = draws.columns(rng.choice(family.recourse), size)
    senses = rng.choice(list(family.senses), rows)
    random = {part for part in family.random_parts if draws.chance(0.8 if part == "rhs" else 0.25)}
    fresh = {
        "cost": lambda: draws.costs(size),
        "technology": lambda: draws.numbers((rows, x.size), 0.7),
        "matrix": lambda: draws.numbers((rows, size), 0.8) * mask,
        "bounds": lambda: upper + rng.integers(0, 2, size),
    }
    data = {part: draw() for part, draw in fresh.items()} | {"bounds": upper}
    is_planted, sides, offset = draws.chance(family.planted), None, draws.costs(1)[0]
    for _ in range(count):
        data |= {part: draw() for part, draw in fresh.items() if part in random}
        if sides is None or "rhs" in random:
            y = draws.point(lower, data["bounds"], integer)
            activity = data["matrix"] @ y + data["technology"] @ x
            sides = draws.sides(senses, activity if is_planted else draws.numbers(rows))
        offset = draws.costs(1)[0] if "bounds" in random else offset
        stage = Stage(data["cost"], data["matrix"], *sides, lower, data["bounds"], integer, offset)
        yield stage, data["technology"]


def _with_penalties(stage, price, are_integer):
    """`stage` with columns that let each row be missed at a price."""
    identity = np.eye(len(stage.matrix))
    extra = np.hstack(
        [identity[:, stage.row_lower > -np.inf], -identity[:, stage.row_upper < np.inf]]
    )
    size = extra.shape[1]
    return replace(
        stage,
        cost=np.append(stage.cost, np.full(size, price)),
        matrix=np.hstack([stage.matrix, extra]),
        lower=np.append(stage.lower, np.zeros(size)),
        upper=np.append(stage.upper, np.full(size, np.inf)),
        integer=np.append(stage.integer, np.full(size, are_integer)),
    )


def _with_switch(stage, technology, big_m, price):
    """`stage` with a binary that must be paid for before any continuous column is positive."""
    matrix = np.block(
        [[stage.matrix, np.zeros((len(stage.matrix), 1))], [1.0 * ~stage.integer, -big_m]]
    )
    switched = Stage(
        np.append(stage.cost, price),
        matrix,
        np.append(stage.row_lower, -np.inf),
        np.append(stage.row_upper, 0.0),
        np.append(stage.lower, 0.0),
        np.append(stage.upper, 1.0),
        np.append(stage.integer, True),
        stage.offset,
    )
    return switched, np.vstack([technology, np.zeros(technology.shape[1])])


def _dressed(draws, first, stages):
    """The stages with the family's penalties, switch, infinite bounds and scaling."""
    family, rng = draws.family, draws.rng
    plain = stages[0][0]
    is_complete, price = draws.chance(family.complete), rng.integers(2, 12) * family.cost_scale
    is_one_sided = not (np.isfinite(plain.row_lower) & np.isfinite(plain.row_upper)).any()
    integer_penalties = plain.integer.all() and is_one_sided and draws.chance(0.5)
    opened = draws.opened(plain, family.open_recourse, ~plain.integer)
    first_units, units = draws.units(first.integer), None
    dressed = []
    for stage, technology in stages:
        stage = replace(
            stage,
            lower=np.where(np.isinf(opened.lower), -np.inf, stage.lower),
            upper=np.where(np.isinf(opened.upper), np.inf, stage.upper),
        )
        if is_complete:
            stage = _with_penalties(stage, price, integer_penalties)
        if family.big_m:
            stage, technology = _with_switch(stage, technology, family.big_m, price)
        units = units or (draws.units(np.zeros(len(technology), bool)), draws.units(stage.integer))
        dressed.append((stage.scaled(*units), units[0][:, None] * technology * first_units))
    return first.scaled(np.ones(len(first.matrix)), first_units), dressed


def _scenario(probability, model, technology, shared):
    """A scenario that has a model of its own only if `rhs` and `cost` cannot say it all."""

    def layout(m):
        return (m.A.toarray(), m.lower, m.upper, m.offset, m.row_lower - m.rhs)

    if all(map(np.array_equal, layout(model), layout(shared))):
        return Scenario(probability, rhs=model.rhs, cost=model.c, technology=technology)
    return Scenario(probability, recourse=model, technology=technology)


def random_problem(seed, family="any"):
    draws = Draws(seed, family)
    first, point = _first_stage(draws)
    stages = list(_recourse_stages(draws, point, draws.rng.integers(1, draws.family.scenarios + 1)))
    first, stages = _dressed(draws, first, stages)
    if draws.chance(0.2):
        stages.append(stages[0])
    weights = draws.rng.integers(1, 5, len(stages)) * 1.0
    if len(stages) > 1 and draws.chance(0.2):
        weights[draws.rng.integers(len(stages))] = 0.0
    sign = -1.0 if draws.chance(0.3) else 1.0
    shared = stages[0][0].model(sign)
    scenarios = [
        _scenario(weight / weights.sum(), stage.model(sign), technology, shared)
        for weight, (stage, technology) in zip(weights, stages, strict=True)
    ]
    return Problem(first.model(sign), shared, stages[0][1], scenarios)
