"""What the whole kernel stands on: a program's data, memory, work, tolerances and vector loops.

May import: nothing.
"""
