"""The independent parts of an SMPS distribution, each of which sets some slots of the core."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bbcore._arrays import Floats
from pybenders._formats.mps.core import Slot
from pybenders._model.probability import draw


@dataclass(frozen=True, eq=False)
class Discrete:
    """A list of scenarios, a block, or one discrete element."""

    slots: list[Slot]
    values: Floats  # (outcomes, slots)
    probability: Floats
    names: list[str] | None = None

    def draw(self, size: int, generator: np.random.Generator) -> Floats:
        return self.values[draw(self.probability, size, generator)]

    def varying(self) -> list[Slot]:
        differs = (self.values != self.values[0]).any(axis=0)
        return [slot for slot, varies in zip(self.slots, differs, strict=True) if varies]


@dataclass(frozen=True)
class Family:
    """A kind of continuous distribution, with the two parameters that SMPS gives it."""

    needs: str
    accepts: Callable[[float, float], bool]
    draw: Callable[[np.random.Generator, float, float, int], Floats]


FAMILIES = {
    "UNIFORM": Family(
        "the lower end, then the upper",
        lambda low, high: low <= high,
        lambda generator, low, high, size: generator.uniform(low, high + 0.0, size),
    ),
    "NORMAL": Family(
        "a mean, and a variance that is not negative",
        lambda mean, variance: variance >= 0,
        lambda generator, mean, variance, size: generator.normal(mean, variance**0.5, size),
    ),
    "LOGNORM": Family(
        "the logarithm's mean, and its variance, which is not negative",
        lambda mean, variance: variance >= 0,
        lambda generator, mean, variance, size: generator.lognormal(mean, variance**0.5, size),
    ),
    "GAMMA": Family(
        "a positive scale and a positive shape",
        lambda scale, shape: min(scale, shape) > 0,
        lambda generator, scale, shape, size: generator.gamma(shape, scale, size),
    ),
    "BETA": Family(
        "two positive shapes",
        lambda a, b: min(a, b) > 0,
        lambda generator, a, b, size: generator.beta(a, b, size),
    ),
}


@dataclass(frozen=True, eq=False)
class Continuous:
    """One continuous element. It has two slots if it is an FX bound."""

    slots: list[Slot]
    family: str
    parameters: tuple[float, float]
    operation: str
    core_values: Floats

    def draw(self, size: int, generator: np.random.Generator) -> Floats:
        drawn = FAMILIES[self.family].draw(generator, *self.parameters, size)[:, None]
        if self.operation == "REPLACE":
            return drawn
        with np.errstate(all="ignore"):  # what overflows is refused with its name later
            return self.core_values + drawn if self.operation == "ADD" else self.core_values * drawn

    def varying(self) -> list[Slot]:
        return self.slots


Factor = Discrete | Continuous
