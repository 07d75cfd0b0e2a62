"""Files in CPLEX LP format, alone or as the core of an SMPS instance.

HiGHS reads them. It names no line, refuses names such as `x[1]`, and drops a constant from the
left of a row without a word, so `tokens` and `screening` first check a file and restate it plainly.

May import: _model.
"""
