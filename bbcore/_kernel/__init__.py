"""The compiled kernel. Each .pxd file documents the data and invariants of its module."""
