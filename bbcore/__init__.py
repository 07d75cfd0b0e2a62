"""A branch-and-bound MILP solver that keeps its tree between solves."""

from bbcore._model import Model
from bbcore._status import Status

__all__ = ["Model", "Status"]
