"""The data of a search: nodes, their queue, column domains, dual pieces and the shared state.

May import: base, lp.
"""
