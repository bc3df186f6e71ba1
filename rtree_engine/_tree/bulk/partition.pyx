"""Top-down ordering for the bulk load: cut the nodes in two on the axis of greatest variance."""

import numpy as np

cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t

from rtree_engine._simd.kernels cimport simd
from rtree_engine._storage.format.page cimport MAX_HEIGHT, MAX_KEY_DIM
from rtree_engine._storage.reader cimport check_signals

cdef enum:
    VARIANCE_SAMPLE = 512


cdef struct Keyed:
    float value
    uint32_t row


def widest_axis(const float[:, ::1] keys):
    cdef Keyed[::1] rows = _numbered(keys.shape[0])
    return axis_of_greatest_variance(&keys[0, 0], keys.shape[1], &rows[0], keys.shape[0])


def order_rows(const float[:, ::1] keys, plan, int level, int64_t start, int64_t stop):
    """The order of `keys`, which are the items of the plan's nodes start..stop-1 of `level`."""
    cdef Partition partition = Partition()
    numbered = _numbered(keys.shape[0])
    cdef Keyed[::1] rows = numbered
    partition.keys, partition.dim, partition.rows = &keys[0, 0], keys.shape[1], &rows[0]
    partition.offset, partition.state = plan.first_item(level, start), 1
    for place, width in enumerate([plan.items, *plan.widths]):
        partition.widths[place] = width
    with nogil:
        partition.divide(level, start, stop)
    return numbered["row"].copy()


def _numbered(count):
    rows = np.zeros(count, [("value", np.float32), ("row", np.uint32)])
    rows["row"] = np.arange(count)
    return rows


cdef int axis_of_greatest_variance(const float* keys, int dim, const Keyed* rows,
                                   int64_t count) noexcept nogil:
    cdef const float* sample[VARIANCE_SAMPLE]
    cdef float[MAX_KEY_DIM] scatter
    cdef int i, best = 0, taken = min(count, VARIANCE_SAMPLE)
    cdef double stride = <double>count / taken
    for i in range(taken):
        sample[i] = keys + <int64_t>rows[<int64_t>(i * stride)].row * dim
    simd.scatter(sample, taken, dim, scatter)
    for i in range(dim):
        if scatter[i] > scatter[best]:
            best = i
    return best


@cython.final
cdef class Partition:
    cdef const float* keys
    cdef Keyed* rows
    cdef int dim
    cdef int64_t offset
    cdef uint64_t state
    cdef int64_t[MAX_HEIGHT + 1] widths    # the item count, then the plan's

    cdef int64_t first_row(self, int level, int64_t node) noexcept nogil:
        for level in range(level, -1, -1):
            node = node * self.widths[level] // self.widths[level + 1]
        return node - self.offset

    cdef int divide(self, int level, int64_t start, int64_t stop) except -1 nogil:
        while level and stop - start == 1:
            start = start * self.widths[level] // self.widths[level + 1]
            stop = stop * self.widths[level] // self.widths[level + 1]
            level -= 1
        if stop - start == 1:
            return 0
        cdef int64_t middle = (start + stop) // 2, first = self.first_row(level, start)
        cdef int64_t i, count = self.first_row(level, stop) - first
        cdef Keyed* rows = self.rows + first
        cdef int axis = axis_of_greatest_variance(self.keys, self.dim, rows, count)
        if count > 1 << 16:
            check_signals()
        for i in range(count):
            rows[i].value = self.keys[<int64_t>rows[i].row * self.dim + axis]
        self.select(rows, count, self.first_row(level, middle) - first)
        self.divide(level, start, middle)
        return self.divide(level, middle, stop)

    cdef void select(self, Keyed* rows, int64_t count, int64_t cut) noexcept nogil:
        """Quickselect, on random pivots, with equal values set aside so they stay linear."""
        cdef int64_t low = 0, high = count, below, equal
        cdef float pivot
        while high - low > 1:
            self.state = self.state * 6364136223846793005ULL + 1442695040888963407ULL
            pivot = rows[low + <int64_t>((self.state >> 32) * (high - low) >> 32)].value
            below = gather(rows, low, high, pivot, False)
            if cut < below:
                high = below
                continue
            equal = gather(rows, below, high, pivot, True) if below == low else below
            if cut < equal or equal == low:
                return
            low = equal


cdef inline int64_t gather(Keyed* rows, int64_t low, int64_t high, float pivot,
                           bint inclusive) noexcept nogil:
    """Move the values below the pivot to the front, without a branch; returns where they end."""
    cdef int64_t i, end = low
    cdef Keyed row
    for i in range(low, high):
        row = rows[i]
        rows[i] = rows[end]
        rows[end] = row
        end += (row.value <= pivot) if inclusive else (row.value < pivot)
    return end
