"""Compiles every Cython module in the package; the rest of the build is in pyproject.toml."""

import multiprocessing
import os
import shlex
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

PACKAGE = Path("rtree_engine")

# Exact distances must round as a float64 scan does, so the compiler may not fuse operations.
# The kernels ask for FMA by name where an error bound covers it.
FLAGS = ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-Wno-unused-function"]
FLAGS += shlex.split(os.environ.get("CFLAGS", ""))

# Cython's memoryview support goes in one module instead of in each, which halves the build.
SHARED = "rtree_engine._cython_shared"

CORES = os.cpu_count() or 1
# Cython's workers would run this file again wherever processes are not forked.
FORKS = multiprocessing.get_all_start_methods()[0] == "fork"

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
    "auto_pickle": False,
}


def extension(source: Path) -> Extension:
    return Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        include_dirs=[numpy.get_include(), str(source.parent), str(PACKAGE / "_geometry")],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
        extra_compile_args=FLAGS,
        depends=[str(header) for header in source.parent.glob("*.h")],
    )


setup(
    ext_modules=cythonize(
        [Extension(SHARED, ["build/cython/_cython_shared.c"], extra_compile_args=FLAGS)]
        + [extension(source) for source in sorted(PACKAGE.rglob("*.pyx"))],
        build_dir="build/cython",
        nthreads=CORES if FORKS else 0,
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=SHARED,
    ),
    options={"build_ext": {"parallel": CORES}},
)
