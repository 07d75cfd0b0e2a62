"""LP relaxations: the engines, and the rule that turns their duals into safe bounds.

May import: base.
"""
