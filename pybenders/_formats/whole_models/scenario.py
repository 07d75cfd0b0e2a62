"""One scenario's model of both stages, in arrays whose numbering all scenarios share."""

from dataclasses import dataclass, field

from bbcore._arrays import Floats, Ints


@dataclass
class Catalogue:
    """Numbers for the names met in any scenario so far. First-stage columns come first."""

    columns: dict[str, int] = field(default_factory=dict)
    rows: dict[str, int] = field(default_factory=dict)
    first_stage: list[str] | None = None


@dataclass(frozen=True)
class LinearScenario:
    """One scenario's model of both stages, with columns and rows numbered by the `Catalogue`."""

    name: str
    probability: float | None
    maximize: bool
    offset: float
    columns: Ints  # those that the model declares; the next four go with them
    cost: Floats
    lower: Floats
    upper: Floats
    integrality: Floats
    used: Ints  # the columns that a row or the objective mentions
    rows: Ints  # the next two go with them
    row_lower: Floats
    row_upper: Floats
    entries: tuple[Floats, tuple[Ints, Ints]]  # values, then their rows and columns
