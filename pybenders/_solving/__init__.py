"""The function `solve`: check its options, choose a method, and run it.

May import: _model, _run, _parallel, _decomposition, _highs, _benders, _benders_milp,
_value_function, _extensive.
"""
