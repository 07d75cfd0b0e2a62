"""MPS files, alone or as the core of an SMPS instance. Both directions pass through a `Core`.

May import: _model.
"""
