"""The choices that a search leaves open: branching, heuristics, cuts and presolve.

May import: base, lp, tree.
"""
