"""Local search for the screen whose answer tells most."""

import numpy as np

from rtree_engine._simd.feedback cimport FeedbackKernels, OpenScreen
from rtree_engine._simd.kernels cimport simd

cdef enum:
    TILE = 64    # vectors that stay in the cache while every point meets them


def padded(vectors):
    """Rows, or one row, with zeros appended to the width that the kernels work in."""
    dim = vectors.shape[vectors.ndim - 1]
    rows = np.zeros((*vectors.shape[:vectors.ndim - 1], (dim + 15) & ~15), np.float32)
    rows[..., :dim] = vectors
    return rows


def cross_distances(points, vectors, bint l1):
    """Squared l2, or l1, from each point (a row) to each vector. Neither set is empty."""
    cdef const float[:, ::1] left = padded(points), right = padded(vectors)
    cdef Py_ssize_t count = right.shape[0], first = 0, row, size
    cdef float[:, ::1] out = np.empty((left.shape[0], (count + 15) & ~15), np.float32)
    cdef const float* rows[TILE]
    cdef int dim = points.shape[1]
    with nogil:
        while first < count:
            size = min(<Py_ssize_t>TILE, count - first)
            for row in range(size):
                rows[row] = &right[first + row, 0]
            simd.feedback.cross_distances(
                rows, size, &left[0, 0], left.shape[0], dim, left.shape[1], NULL, l1,
                &out[0, first], out.shape[1],
            )
            first += size
    return np.asarray(out)[:, :count]


def improve(
    const float[:, ::1] appeal,
    const float[::1] mass,
    const float[::1] own_mass,
    const float[::1] reward,
    Py_ssize_t[::1] screen,
    Py_ssize_t free_slots,
    Py_ssize_t steps,
):
    """Refill the first `free_slots` of `screen` in turn, each with the candidate that suits best.

    `appeal[c, t]` is the log appeal of candidate c to a user who wants target t, and `screen`
    holds row numbers of it. The first `len(own_mass)` rows may come in, and row c is itself
    target c, with chance `own_mass[c]`; showing it is worth `reward[c]` bits. `len(mass)` is a
    multiple of 16. Stops after `steps` refills, or when no single swap helps.
    """
    cdef Py_ssize_t candidates = own_mass.shape[0], slots = screen.shape[0]
    cdef float[:, ::1] work = np.empty((slots + 4, mass.shape[0]), dtype=np.float32)
    cdef Py_ssize_t[::1] others = np.empty(slots, dtype=np.intp)
    cdef unsigned char[::1] on_screen = np.zeros(appeal.shape[0], dtype=np.uint8)
    cdef OpenScreen rest = OpenScreen(
        mass.shape[0], slots - 1, &work[0, 0], &work[1, 0], &work[2, 0], &work[4, 0], &work[3, 0]
    )
    cdef Py_ssize_t step, slot, row, best, unchanged = 0
    cdef const FeedbackKernels *loops = simd.feedback
    cdef float bits, most

    with nogil:
        work[0, :] = mass
        for slot in range(slots):
            on_screen[screen[slot]] = True
        for slot in range(free_slots):
            rest.mass[screen[slot]] -= own_mass[screen[slot]]

        for step in range(steps):
            slot = step % free_slots
            best = screen[slot]
            on_screen[best] = False
            rest.mass[best] = mass[best]
            others[:] = screen
            others[slot] = others[slots - 1]
            loops.open_slot(&rest, &appeal[0, 0], &others[0])

            most = loops.try_newcomer(&rest, &appeal[best, 0], own_mass[best]) + reward[best]
            for row in range(candidates):
                if not on_screen[row]:
                    bits = loops.try_newcomer(&rest, &appeal[row, 0], own_mass[row])
                    if bits + reward[row] > most:
                        best, most = row, bits + reward[row]

            unchanged = unchanged + 1 if best == screen[slot] else 1
            screen[slot] = best
            on_screen[best] = True
            rest.mass[best] -= own_mass[best]
            if unchanged == free_slots:
                break
