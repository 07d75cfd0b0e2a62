"""Find the integer parts that describe a value function.

search          the main loop; start here
zones           the convex regions that it searches; `staircase` has shortcuts for step functions
separation      the MILP that finds a zone's largest error
integer_bounds  finite bounds that lose no optimum
pruning         dropping the parts that others make redundant

May import: _run, _value_function.description.
"""
