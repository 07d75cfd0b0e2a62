"""Branch-and-bound: the loop, the work at a node, and restarts on a presolved program.

May import: base, lp, tree, strategies.
"""
