"""The per-pixel loops of the descriptors. Planes are float32, in C order."""

import numpy as np

from libc.math cimport fabsf
from libc.stdint cimport int32_t, uint8_t


def halve(const float[:, :, ::1] planes):
    """Average each 2 x 2 block of each plane."""
    cdef Py_ssize_t height = planes.shape[1] // 2, width = planes.shape[2] // 2, p, y, x
    result = np.empty((planes.shape[0], height, width), np.float32)
    cdef float[:, :, ::1] half = result
    with nogil:
        for p in range(planes.shape[0]):
            for y in range(height):
                for x in range(width):
                    half[p, y, x] = <float>0.25 * (
                        planes[p, 2 * y, 2 * x] + planes[p, 2 * y, 2 * x + 1]
                        + planes[p, 2 * y + 1, 2 * x] + planes[p, 2 * y + 1, 2 * x + 1]
                    )
    return result


def derivatives(const float[:, :, ::1] planes):
    """Four planes from luma and two of chroma, with the border repeated outward.

    They are luma's slope along x, its slope along y, its Laplacian, and the summed size of the
    chroma planes' Laplacians.
    """
    if planes.shape[0] != 3:
        raise ValueError("planes must be luma and two of chroma")
    cdef Py_ssize_t height = planes.shape[1], width = planes.shape[2]
    cdef Py_ssize_t p, y, x, up, down, left, right
    cdef float bend[3]
    result = np.empty((4, height, width), np.float32)
    cdef float[:, :, ::1] out = result
    with nogil:
        for y in range(height):
            up, down = max(y - 1, 0), min(y + 1, height - 1)
            for x in range(width):
                left, right = max(x - 1, 0), min(x + 1, width - 1)
                for p in range(3):
                    bend[p] = (
                        planes[p, up, x] + planes[p, down, x] + planes[p, y, left]
                        + planes[p, y, right] - 4 * planes[p, y, x]
                    )
                out[0, y, x] = <float>0.5 * (planes[0, y, right] - planes[0, y, left])
                out[1, y, x] = <float>0.5 * (planes[0, down, x] - planes[0, up, x])
                out[2, y, x] = bend[0]
                out[3, y, x] = fabsf(bend[1]) + fabsf(bend[2])
    return result


def soft_histogram(const float[:, ::1] points, const float[::1] weights, shape):
    """Share each weight among the eight bins around its point, by nearness.

    `points` has three rows, in units of bins; points outside `shape` count as on its edge.
    """
    if points.shape[0] != 3 or points.shape[1] != weights.shape[0] or min(shape) < 2:
        raise ValueError("points must be (3, n), with n weights and two or more bins an axis")
    result = np.zeros(shape, np.float32)
    cdef float[:, :, ::1] bins = result
    cdef Py_ssize_t i, axis, a, b
    cdef Py_ssize_t low[3]
    cdef float share[3][2]
    cdef float position, weight
    cdef float* pair
    with nogil:
        for i in range(weights.shape[0]):
            for axis in range(3):
                position = points[axis, i] if points[axis, i] > 0 else <float>0
                position = min(position, <float>(bins.shape[axis] - 1))
                low[axis] = min(<Py_ssize_t>position, bins.shape[axis] - 2)
                share[axis][1] = position - low[axis]
                share[axis][0] = 1 - share[axis][1]
            for a in range(2):
                for b in range(2):
                    weight = weights[i] * share[0][a] * share[1][b]
                    pair = &bins[low[0] + a, low[1] + b, low[2]]
                    pair[0] += weight * share[2][0]
                    pair[1] += weight * share[2][1]
    return result


def ternary_patterns(const float[:, ::1] luma, float margin):
    """Count which sets of a pixel's eight neighbours are brighter (row 0) and darker (row 1)."""
    cdef Py_ssize_t inner = max(luma.shape[1] - 2, 0), y, x, cell
    result = np.zeros((2, 256), np.int32)
    cdef int32_t[:, ::1] counts = result
    cdef int32_t[::1] codes = np.empty(inner, np.int32)
    cdef const float* centres
    cdef const float* neighbours
    cdef int32_t bit
    cdef float step
    with nogil:
        for y in range(1, luma.shape[0] - 1):
            centres, bit = &luma[y, 1], 1
            codes[:] = 0
            for cell in range(9):
                if cell == 4:
                    continue
                neighbours = &luma[y - 1 + cell // 3, cell % 3]
                for x in range(inner):  # along the row and without branches, so it is vectorised
                    step = neighbours[x] - centres[x]
                    codes[x] |= (-(step > margin) & bit) | (-(step < -margin) & (bit << 8))
                bit <<= 1
            for x in range(inner):
                counts[0, codes[x] & 255] += 1
                counts[1, codes[x] >> 8] += 1
    return result


def alike_nearby(const uint8_t[:, ::1] colours, Py_ssize_t reach):
    """The share of the window around each pixel that has the pixel's own colour."""
    cdef Py_ssize_t height = colours.shape[0], width = colours.shape[1], y, x, v, u, alike, seen
    result = np.empty((height, width), np.float32)
    cdef float[:, ::1] shares = result
    with nogil:
        for y in range(height):
            for x in range(width):
                alike = seen = 0
                for v in range(max(y - reach, 0), min(y + reach + 1, height)):
                    for u in range(max(x - reach, 0), min(x + reach + 1, width)):
                        alike += colours[v, u] == colours[y, x]
                        seen += 1
                shares[y, x] = <float>alike / seen
    return result


def fill_with_water(const uint8_t[:, ::1] edges):
    """Flood each connected set of edge pixels from its first pixel in reading order.

    Returns a row for each set: the steps until it is full, the forks that the water took, and
    its pixels. Pixels connect through sides and corners.
    """
    cdef Py_ssize_t stride = edges.shape[1] + 2
    # 0 off the edges, -1 while dry, then the step at which the water arrived.
    cdef int32_t[::1] arrival = -np.pad(np.asarray(edges) != 0, 1).astype(np.int32).ravel()
    cdef int32_t[::1] queue = np.empty(arrival.shape[0], np.int32)
    result = np.zeros((np.count_nonzero(edges), 3), np.int32)
    cdef int32_t[:, ::1] floods = result
    cdef Py_ssize_t count = 0, source, head, tail, at, cell, beside, outlets
    with nogil:
        for source in range(arrival.shape[0]):
            if arrival[source] != -1:
                continue
            arrival[source], queue[0] = 1, source
            head, tail = 0, 1
            while head < tail:
                at, outlets = queue[head], 0
                head += 1
                for cell in range(9):
                    beside = at + (cell // 3 - 1) * stride + cell % 3 - 1
                    if arrival[beside] == -1:
                        arrival[beside], queue[tail] = arrival[at] + 1, beside
                        tail += 1
                        outlets += 1
                floods[count, 0] = arrival[at]
                floods[count, 1] += max(outlets - 1, 0)
            floods[count, 2] = tail
            count += 1
    return result[:count]
