"""Seeded instances of four classic families. Sizes are keywords, and the same seed repeats.

May import: _model.
"""

from pybenders._generate.capacity_acquisition import dcap
from pybenders._generate.product_sizes import sizes
from pybenders._generate.server_location import sslp
from pybenders._generate.two_row_knapsack import knapsack

__all__ = ["dcap", "knapsack", "sizes", "sslp"]
