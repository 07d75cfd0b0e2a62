"""SMPS instances: a core, a time file that splits it, and a stochastic file that changes it.

`reader` turns the files into a `Core` and independent `factors`, and `distribution` lists or
samples those into a scenario table. `writer` goes the other way, through `from_table`.

May import: _model.
"""
