"""Compile the Cython modules. Everything else about the build is in pyproject.toml.

Environment switches, for checking the kernel:

BBCORE_CHECKED=1    bounds checks, and the address and undefined-behaviour sanitizers
BBCORE_PORTABLE=1   only the portable version of the vector loops
"""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

checked = os.environ.get("BBCORE_CHECKED") == "1"
portable = os.environ.get("BBCORE_PORTABLE") == "1"

sanitizers = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"] if checked else []
optimisation = ["-O1", "-g"] if checked else ["-O3", "-g0"]
optimisation.append("-fno-wrapv")  # Python's own -fwrapv slows loops, and hides overflow
# -fopenmp-simd reads the "omp simd" pragmas only; it links no OpenMP runtime.
flags = [*optimisation, "-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math", *sanitizers]

extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        include_dirs=["bbcore/_kernel"],
        depends=[str(header) for header in Path("bbcore/_kernel").glob("*.h")],
        define_macros=[("BBCORE_PORTABLE", "1")] if portable else [],
        extra_compile_args=flags,
        extra_link_args=sanitizers,
    )
    for package in ("bbcore", "pybenders")
    for source in sorted(Path(package).rglob("*.pyx"))
]

setup(
    ext_modules=cythonize(
        extensions,
        build_dir="build/cython-checked" if checked else "build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": checked,
            "initializedcheck": checked,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count() or 1}},
)
