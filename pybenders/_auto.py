"""Rank the methods for a problem, from its structure alone."""

from pybenders._table import StandardForm


def ranked_methods(form: StandardForm) -> list[str]:
    """The methods worth trying, best first."""
    return ["extensive", "benders", "benders-milp"]
