"""The function `solve`: check its options, choose a method, and run it.

solve    start here
methods  the methods, and going on to the next when one fails
auto     what the structure tells; `memory` says what an extensive form may take
race     two methods at work on one problem; `rival` runs HiGHS's, and `shares` divides the time

May import: _model, _run, _parallel, _decomposition, _highs, _benders, _benders_milp,
_value_function, _extensive.
"""
