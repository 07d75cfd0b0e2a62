"""The problem as users state it and as methods read it, and the checks on users' input.

May import: nothing else of pybenders.
"""
