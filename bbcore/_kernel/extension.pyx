"""The extension that the kernel's modules are linked into."""

cdef extern from *:
    const char* KERNEL_MODULES  # defined by setup.py

MODULES = tuple(KERNEL_MODULES.decode().split(","))
