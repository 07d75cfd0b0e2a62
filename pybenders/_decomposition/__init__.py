"""What the methods that decompose share: blocks, first-stage ranges, and the recourse's solvers.

May import: _model, _run, _parallel, _plots.
"""
