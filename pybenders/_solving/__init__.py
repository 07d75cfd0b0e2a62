"""The function `solve`: check its options, choose a method, and run it.

May import: _model, _run, _parallel, _decomposition, _highs, and the methods.
"""
