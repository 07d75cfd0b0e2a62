"""What all text formats share: bytes to lines, lines to records, and names in messages.

May import: _model.
"""
