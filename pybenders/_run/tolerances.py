"""The tolerances of pybenders, each with its reason. The kernel's are in its tolerances.h."""

# What users are promised: solutions meet rows, bounds and integrality this closely, and a gap
# this small counts as closed whatever the size of the objective.
PROMISED_TOLERANCE = 1e-6

# Long sums of costs that differ by this share of their terms cannot be told apart.
SUM_NOISE = 1e-9
