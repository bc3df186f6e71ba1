"""Compiles every Cython module in the package; the rest of the build is in pyproject.toml."""

import multiprocessing
import os
import re
import shlex
from functools import cache
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

PACKAGE = Path("rtree_engine")
KERNELS = PACKAGE / "_simd"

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

HEADERS = {header.name: header for header in PACKAGE.rglob("*.h")}


@cache
def with_headers(source: Path) -> frozenset[Path]:
    """A C file and every header of ours that it includes, directly or not."""
    names = re.findall(r'#\s*include "(?:.*/)?(\w+\.h)"', source.read_text(encoding="utf-8"))
    included = (with_headers(HEADERS[name]) for name in set(names) if name in HEADERS)
    return frozenset({source}.union(*included))


class IncrementalBuild(build_ext):
    """Compiles only what is out of date, when the modules go beside their sources.

    pip gives each editable install a new build folder, so setuptools would find nothing to reuse.
    """

    def run(self) -> None:
        if self.inplace or self.editable_mode:
            self.inplace = True
            self.force = True
            wanted = self.extensions
            self.extensions = [module for module in wanted if self.is_stale(module)]
            super().run()
            self.extensions = wanted
            self.remove_orphans()
        else:
            super().run()

    def is_stale(self, module: Extension) -> bool:
        built = Path(self.get_ext_fullpath(module.name))
        inputs = with_headers(Path(module.sources[0])) | {Path(__file__)}
        return not built.exists() or built.stat().st_mtime < max(p.stat().st_mtime for p in inputs)

    def remove_orphans(self) -> None:
        """A module whose source was moved or deleted would still be importable."""
        wanted = {Path(self.get_ext_fullpath(module.name)).resolve() for module in self.extensions}
        suffix = self.get_ext_filename("module").removeprefix("module")
        for built in PACKAGE.rglob(f"*{suffix}"):
            if built.resolve() not in wanted:
                built.unlink()


def extension(source: Path) -> Extension:
    return Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        include_dirs=[numpy.get_include(), str(source.parent), str(KERNELS)],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
        extra_compile_args=FLAGS,
    )


modules = cythonize(
    [Extension(SHARED, ["build/cython/_cython_shared.c"], extra_compile_args=FLAGS)]
    + [extension(source) for source in sorted(PACKAGE.rglob("*.pyx"))],
    build_dir="build/cython",
    nthreads=CORES if FORKS else 0,
    compiler_directives=DIRECTIVES,
    shared_utility_qualified_name=SHARED,
)
for module in modules:
    module.depends = sorted(map(str, with_headers(Path(module.sources[0]))))

setup(
    ext_modules=modules,
    cmdclass={"build_ext": IncrementalBuild},
    options={"build_ext": {"parallel": CORES}},
)
