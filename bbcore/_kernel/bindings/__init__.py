"""What Python calls: batches of solvers, the growing LP, safe bounds and snapshots.

May import: base, lp, tree, strategies, search, reuse.
"""
