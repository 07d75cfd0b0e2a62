"""What every method is given and reports to: settings, the monitor, and the result.

May import: _model.
"""
