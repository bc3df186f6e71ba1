"""Chooses the vector kernels for this CPU; RTREE_ENGINE_SIMD names another set."""

import os


cdef extern from "kernels_dispatch.h":
    int supported_kernels(const Kernels** out)


cdef const Kernels* tables[4]
cdef int table_count = supported_kernels(tables)


def supported():
    """The names of the kernel sets that this CPU runs, slowest first."""
    return [tables[i].name.decode() for i in range(table_count)]


def active():
    return simd.name.decode()


def use(name):
    global simd
    names = supported()
    if name not in names:
        raise ValueError(f"RTREE_ENGINE_SIMD is {name!r}, but this CPU runs {', '.join(names)}")
    simd = tables[<int>names.index(name)]


use(os.environ.get("RTREE_ENGINE_SIMD") or supported()[table_count - 1])
