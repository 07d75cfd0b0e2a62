"""What one solve leaves to the next: the solver, its solutions, and whether to keep its tree.

May import: base, lp, tree, strategies, search.
"""
