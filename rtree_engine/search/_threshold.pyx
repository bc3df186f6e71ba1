"""Fixed-size quality-threshold clustering of one run of items."""

from heapq import heapify, heappop, heappush

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport uint8_t

from rtree_engine.feedback import distances_between


def cluster_order(const float[:, ::1] vectors, Py_ssize_t size):
    """Order the rows so that each `size` in turn are a cluster; the last may be short.

    Each cluster is the tightest that is left: the free row whose `size` nearest free rows,
    itself included, lie in the smallest L1 ball around it. Taking rows away only widens such a
    ball, so an old radius is a lower bound, and a row is looked at again only when it comes first.
    """
    cdef Py_ssize_t count = vectors.shape[0], row, taken = 0
    cdef float[:, :] distances = distances_between(vectors, vectors, "l1")
    cdef uint8_t[::1] free = np.ones(count, dtype=np.uint8)
    cdef float[::1] radii = np.empty(size, dtype=np.float32)
    cdef Py_ssize_t[::1] order = np.empty(count, dtype=np.intp)
    cdef float radius

    queue = [(0.0, row) for row in range(count)]
    heapify(queue)
    while count - taken > size:
        bound, row = heappop(queue)
        if not free[row]:
            continue
        with nogil:
            radius = nearest_free(&distances[row, 0], row, free, radii, &order[taken])
        if radius > bound:
            heappush(queue, (radius, row))
            continue
        for row in range(taken, taken + size):
            free[order[row]] = False
        taken += size
    np.asarray(order)[taken:] = np.flatnonzero(free)
    return np.asarray(order)


cdef float nearest_free(
    const float *distances,
    Py_ssize_t centre,
    const uint8_t[::1] free,
    float[::1] radii,
    Py_ssize_t *nearest,
) noexcept nogil:
    """Fill `nearest` with `centre` and its closest free rows; return the last one's distance."""
    cdef Py_ssize_t last = radii.shape[0] - 1, row, place
    cdef float radius = INFINITY
    radii[:] = INFINITY
    radii[0], nearest[0] = 0, centre
    for row in range(free.shape[0]):
        if distances[row] < radius and free[row] and row != centre:
            place = last
            while radii[place - 1] > distances[row]:
                radii[place], nearest[place] = radii[place - 1], nearest[place - 1]
                place -= 1
            radii[place], nearest[place] = distances[row], row
            radius = radii[last]
    return radius
