"""The tolerances of pybenders, each with its reason. The kernel's are in its tolerances.h."""

# What users are promised

# Solutions meet rows, bounds and integrality this closely, and a gap this small counts as closed
# whatever the size of the objective.
PROMISED_TOLERANCE = 1e-6
# The recourse of a result's `x` is feasible to 1e-8. Solutions are held to half of that.
STRICT_ROW_TOLERANCE = 5e-9

# Rounding, each relative to the sizes of the terms that went into a number

# Two roundings: a difference, or a short sum that is then allowed for in full.
UNIT_ERROR = 5e-16
# A row's activity.
ACTIVITY_ERROR = 2e-15
# A sum of products with duals that is this small has cancelled, and is zero.
CANCELLATION = 1e-12
# Long sums of costs that differ by this share of their terms cannot be told apart.
SUM_NOISE = 1e-9

# Cuts

# Errors that no tolerance would notice are left alone, so that exact data gives exact vertices:
# in a cost, and in the distance that a feasibility cut is moved. Neither is relative to the cost
# where a cut is made, since the cut is also used where the cost is far smaller.
HARMLESS_COST, HARMLESS_MOVE = 1e-7, 1e-12
# A term this small beside the largest coefficient of its cut would upset the master's scaling.
NEGLIGIBLE_TERM = 1e-13

# HiGHS

# An entry this small, beside 1 and beside the largest of its row, is only rounding.
SPECK = 1e-15
# A term, side or cost in all of this size is far below what any tolerance notices.
NEGLIGIBLE_ACTIVITY = 1e-9
# HiGHS's searches rest on its tolerances. On random models they cut off optima from a spread of
# entries of 1e6 on, and with tighter tolerances at smaller spreads, where rounding reaches those.
HIGHS_SPREAD, HIGHS_TOLERANCE_PER_SPREAD = 2e5, 5e-14
