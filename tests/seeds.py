"""Seeds for property tests.

PYBENDERS_TEST_SCALE multiplies the number of cases, and PYBENDERS_TEST_SEED moves them.
"""

import os


def seeds(count):
    first = int(os.environ.get("PYBENDERS_TEST_SEED", "0"))
    return range(first, first + max(1, round(count * float(os.getenv("PYBENDERS_TEST_SCALE", 1)))))
