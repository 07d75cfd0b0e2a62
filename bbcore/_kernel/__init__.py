"""The compiled kernel: structs and functions that run without the GIL, in folders by job.

Each .pxd file documents the data and invariants of its module; read it before the .pyx.

All modules are linked into the one `extension`. A .pxd declares its functions
`cdef extern`, which makes calls from other modules direct, and lets the linker inline them. Their
names, and those of the modules, must therefore differ across the kernel. To add a module, write its
.pyx and .pxd in one of the folders: the build finds it.
"""

import sys
from importlib import import_module
from importlib.machinery import ExtensionFileLoader, ModuleSpec
from importlib.util import spec_from_loader

extension = import_module("bbcore._kernel.extension")


class _ExtensionFinder:
    """Tells Python's import system that the kernel's modules are all in one file."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in extension.MODULES:
            return None
        return spec_from_loader(name, ExtensionFileLoader(name, str(extension.__file__)))


def _load_modules() -> None:
    """A direct call imports nothing, so every module is initialised here, before any is used."""
    finder = _ExtensionFinder()
    sys.meta_path.insert(0, finder)
    try:
        for name in extension.MODULES:
            import_module(name)
    finally:
        sys.meta_path.remove(finder)


_load_modules()
