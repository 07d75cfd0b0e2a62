"""Make a two-stage problem from one model of both stages for each scenario.

May import: _model.
"""
