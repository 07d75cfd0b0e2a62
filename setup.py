"""Compile the Cython modules. Everything else about the build is in pyproject.toml.

The kernel's modules are compiled one by one, and linked into one extension.

Environment switches, for checking the kernel:

BBCORE_CHECKED=1    bounds checks, and the address and undefined-behaviour sanitizers
BBCORE_PORTABLE=1   only the portable version of the vector loops
"""

import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

KERNEL = Path("bbcore/_kernel")
EXTENSION = "bbcore._kernel.extension"
CORES = os.cpu_count() or 1

checked = os.environ.get("BBCORE_CHECKED") == "1"
portable = os.environ.get("BBCORE_PORTABLE") == "1"

sanitizers = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"] if checked else []
optimisation = ["-O1", "-g"] if checked else ["-O3", "-g0"]
optimisation.append("-fno-wrapv")  # Python's own -fwrapv slows loops, and hides overflow
flags = [*optimisation, "-fno-math-errno", "-fno-trapping-math", "-fvisibility=hidden", *sanitizers]
inlining = [] if checked else ["-flto=auto"]


def module_name(source):
    return ".".join(source.with_suffix("").parts)


def translate(sources):
    """An extension for each .pyx file, with its C written."""
    return cythonize(
        [
            Extension(
                module_name(source),
                [str(source)],
                extra_compile_args=flags,
                extra_link_args=sanitizers,
            )
            for source in sources
        ],
        build_dir="build/cython-checked" if checked else "build/cython",
        # Processes that are not forked would run this file again.
        nthreads=CORES if multiprocessing.get_start_method() == "fork" else 0,
        compiler_directives={
            "language_level": 3,
            "boundscheck": checked,
            "initializedcheck": checked,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    )


def kernel_extension():
    modules = translate(sorted(KERNEL.rglob("*.pyx")))
    names = ",".join(module.name for module in modules if module.name != EXTENSION)
    return Extension(
        EXTENSION,
        [module.sources[0] for module in modules],
        include_dirs=[str(KERNEL / "base")],
        depends=["setup.py", *map(str, KERNEL.rglob("*.h"))],
        define_macros=[("KERNEL_MODULES", f'"{names}"')],
        extra_link_args=[*flags, *inlining],
    )


class BuildExtensions(build_ext):
    """Compiles the kernel's modules side by side, and only those that have changed."""

    def build_extension(self, extension):
        if extension.name != EXTENSION:
            return super().build_extension(extension)
        with ThreadPoolExecutor(CORES) as pool:
            objects = list(pool.map(lambda c: self.compile(Path(c), extension), extension.sources))
        self.compiler.link_shared_object(
            objects, self.get_ext_fullpath(EXTENSION), extra_postargs=extension.extra_link_args
        )

    def compile(self, source, kernel):
        folder = os.path.join(self.build_temp, "portable" if portable else "")
        (target,) = self.compiler.object_filenames([str(source)], output_dir=folder)
        macros = [("BBCORE_PORTABLE", "1")] if portable else []
        changed = max(map(os.path.getmtime, [source, *kernel.depends]))
        if source.stem == "extension":
            macros, changed = kernel.define_macros, max(map(os.path.getmtime, kernel.sources))
        if self.force or not os.path.exists(target) or os.path.getmtime(target) < changed:
            # The bindings are mostly calls to Python, and the vector loops are called through
            # pointers, so optimising either again at each link would gain nothing.
            is_binding = source.parent.name == "bindings"
            extra = ["-O1"] if is_binding else [] if source.stem == "vectors" else inlining
            self.compiler.compile(
                [str(source)], folder, macros, kernel.include_dirs, extra_postargs=flags + extra
            )
        return target


setup(
    ext_modules=[kernel_extension(), *translate(sorted(Path("pybenders").rglob("*.pyx")))],
    cmdclass={"build_ext": BuildExtensions},
    options={"build_ext": {"parallel": CORES}},
)
