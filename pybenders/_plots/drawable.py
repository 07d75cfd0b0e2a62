"""What the pictures need to know of a value function, whose own package asks for them."""

from collections.abc import Sequence
from typing import Any, Protocol

from bbcore import Model
from bbcore._arrays import Bools, Floats, Ints


class Stretch(Protocol):
    """An interval of one row's right-hand side over which the cost is linear."""

    @property
    def start(self) -> float: ...
    @property
    def end(self) -> float: ...
    @property
    def slope(self) -> float: ...
    @property
    def region(self) -> int:
        """-1 where infeasible."""

    def at(self, position: float) -> float: ...


class Box(Protocol):
    """The right-hand sides that are described, and the kind of each row."""

    @property
    def box_lower(self) -> Floats: ...
    @property
    def box_upper(self) -> Floats: ...
    @property
    def below(self) -> Floats: ...
    @property
    def above(self) -> Floats: ...
    @property
    def varying(self) -> Ints: ...
    @property
    def is_pure(self) -> Bools:
        """Which rows hold integer columns only."""

    @property
    def escapes(self) -> Floats:
        """How far beyond a jump each row's value may still be that of the other side."""


class Drawable(Protocol):
    """A value function. Its costs minimise and lack the constant, and its values are the user's."""

    points: Ints
    minimal_rhs: Floats
    gap: float
    _model: Model
    _is_unbounded: bool

    @property
    def _program(self) -> Box: ...
    def _checked(self, b: Any, name: str = ...) -> tuple[Floats, bool]: ...
    def _evaluate(self, coordinates: Floats) -> tuple[Floats, Ints]: ...
    def _in_own_sense(self, costs: Floats) -> Floats: ...
    def _stretches(self, through: Floats, row: int) -> Sequence[Stretch]: ...
