"""Share the scenarios among threads and MPI ranks.

May import: _model, _run.
"""
