"""What a value function is made of: integer parts, each with its cost over the box.

program      the MILP and the box
parts        the integer parts, and their minimum at many right-hand sides
restriction  one part's cost, from the LP that is left; `epigraph` lists its planes
stretches    the function along one line

May import: _run.
"""
