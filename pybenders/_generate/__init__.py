"""Seeded instances of four classic families. Sizes are keywords, and the same seed repeats."""

from pybenders._generate._dcap import dcap
from pybenders._generate._knapsack import knapsack
from pybenders._generate._sizes import sizes
from pybenders._generate._sslp import sslp

__all__ = ["dcap", "knapsack", "sizes", "sslp"]
