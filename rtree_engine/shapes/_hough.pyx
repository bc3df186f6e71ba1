"""The generalised Hough transform, one scale and rotation at a time in a single accumulator.

Edges are binned by direction on a grid whose cells grow with the scale. Every edge cell then votes
through the same R-table offsets, so an entry's votes are one shifted plane added to the
accumulator: a loop over bytes that the compiler vectorises.
"""

import numpy as np

from libc.math cimport M_PI, cosf, hypotf, lrintf, sinf
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memset

cdef enum:
    _DIRECTIONS = 16
    _CELLS_PER_RADIUS = 9
    _ENTRIES = 48
    _FULL_VOTE = 5  # times _ENTRIES, fits a byte
    _ROTATIONS = 16
    _TURNS = 2 * _ROTATIONS  # each rotation, plain and reflected
    _TURNS_PER_PEAK = 3

DIRECTIONS = _DIRECTIONS
CELLS_PER_RADIUS = _CELLS_PER_RADIUS
ENTRIES = _ENTRIES
FULL_VOTE = _FULL_VOTE


cdef void fill_r_table(
    const float[:, ::1] template, int height, int width, int32_t[:, ::1] offsets
) noexcept nogil:
    """Where in the planes each template point looks, from its reference point, at each turn."""
    cdef int turn, entry, direction
    cdef float angle, mirror, x, y, normal
    for turn in range(_TURNS):
        angle = 2 * M_PI * (turn % _ROTATIONS) / _ROTATIONS
        mirror = 1 if turn < _ROTATIONS else -1
        for entry in range(_ENTRIES):
            x = template[entry, 0] * _CELLS_PER_RADIUS
            y = template[entry, 1] * _CELLS_PER_RADIUS * mirror
            normal = angle + template[entry, 4] * mirror
            direction = (lrintf(normal * _DIRECTIONS / M_PI) + 2 * _DIRECTIONS) % _DIRECTIONS
            offsets[turn, entry] = (
                (direction * height + lrintf(x * sinf(angle) + y * cosf(angle))) * width
                + lrintf(x * cosf(angle) - y * sinf(angle))
            )


cdef void accumulate(
    const uint8_t *planes, const int32_t *offsets, int cells, uint8_t *votes, uint8_t *best
) noexcept nogil:
    """Count one turn's votes for `cells` reference points, and keep each point's best count."""
    cdef int group, cell
    cdef const uint8_t *a
    cdef const uint8_t *b
    cdef const uint8_t *c
    cdef const uint8_t *d
    memset(votes, 0, cells)
    for group in range(0, _ENTRIES, 4):
        a, b = planes + offsets[group], planes + offsets[group + 1]
        c, d = planes + offsets[group + 2], planes + offsets[group + 3]
        for cell in range(cells):
            votes[cell] += a[cell] + b[cell] + c[cell] + d[cell]
    for cell in range(cells):
        best[cell] = max(best[cell], votes[cell])


cdef int find_peaks(
    const uint8_t[:, ::1] best, int floor, int32_t[::1] cells, int32_t[::1] heights
) noexcept nogil:
    """List the local maxima; a plateau counts at its first cell."""
    cdef int width = best.shape[1], found = 0, row, column, votes
    cdef const uint8_t *above
    cdef const uint8_t *at
    cdef const uint8_t *below
    for row in range(_CELLS_PER_RADIUS, best.shape[0] - _CELLS_PER_RADIUS):
        for column in range(_CELLS_PER_RADIUS, width - _CELLS_PER_RADIUS):
            at = &best[row, column - 1]
            above, below = at - width, at + width
            votes = at[1]
            if (
                votes >= floor
                and votes > max(at[0], above[0], above[1], above[2])
                and votes >= max(at[2], below[0], below[1], below[2])
            ):
                cells[found] = row * width + column
                heights[found] = votes
                found += 1
    return found


cdef void choose_turns(
    const uint8_t *planes, const int32_t[:, ::1] offsets, float x, float y, float[:, ::1] poses
) noexcept nogil:
    """Write the turns with the most votes at one peak: a coarse grid cannot tell them apart."""
    cdef int votes[_TURNS]
    cdef int turn, entry, place, top
    for turn in range(_TURNS):
        votes[turn] = 0
        for entry in range(_ENTRIES):
            votes[turn] += planes[offsets[turn, entry]]
    for place in range(_TURNS_PER_PEAK):
        top = 0
        for turn in range(_TURNS):
            if votes[turn] > votes[top]:
                top = turn
        votes[top] = -1
        poses[place, 0] = x / _CELLS_PER_RADIUS - 1
        poses[place, 1] = y / _CELLS_PER_RADIUS - 1
        poses[place, 2] = 2 * M_PI * (top % _ROTATIONS) / _ROTATIONS
        poses[place, 3] = 1
        poses[place, 4] = 1 if top < _ROTATIONS else -1


def vote(const uint8_t[:, :, ::1] planes, const float[:, ::1] template, float floor, int most):
    """Candidate poses from the `most` highest peaks with at least the share `floor` of the votes.

    `planes` holds a grid of votes for each direction, with a margin of one radius all round.
    `template` has ENTRIES rows as _fit reads them, within the radius 1. The result has rows of
    x, y, angle, scale and mirror, with lengths in radii.
    """
    cdef int height = planes.shape[1], width = planes.shape[2]
    cdef int first = _CELLS_PER_RADIUS * (width + 1), count = height * width - 2 * first
    if planes.shape[0] != _DIRECTIONS or min(height, width) <= 2 * _CELLS_PER_RADIUS:
        raise ValueError("planes must hold a grid with its margin for each direction")
    if template.shape[0] != _ENTRIES or template.shape[1] != 5:
        raise ValueError(f"template must have {_ENTRIES} rows of 5")
    cdef int entry
    for entry in range(_ENTRIES):
        if not hypotf(template[entry, 0], template[entry, 1]) < 1.01:
            raise ValueError("template must lie within the radius 1")

    cdef int32_t[:, ::1] offsets = np.empty((_TURNS, _ENTRIES), np.int32)
    cdef uint8_t[::1] votes = np.empty(count, np.uint8)
    cdef uint8_t[:, ::1] best = np.zeros((height, width), np.uint8)
    cdef int32_t[::1] cells = np.empty(count, np.int32), heights = np.empty(count, np.int32)
    cdef const uint8_t *start = &planes[0, 0, 0]
    cdef int turn, found, peak, cell
    with nogil:
        fill_r_table(template, height, width, offsets)
        for turn in range(_TURNS):
            accumulate(start + first, &offsets[turn, 0], count, &votes[0], &best[0, 0] + first)
        found = find_peaks(best, <int>(floor * _ENTRIES * _FULL_VOTE), cells, heights)

    highest = np.argsort(-np.asarray(heights)[:found], kind="stable")[:most]
    cells = np.asarray(cells)[highest]
    cdef float[:, :, ::1] poses = np.empty((cells.shape[0], _TURNS_PER_PEAK, 5), np.float32)
    for peak in range(cells.shape[0]):
        cell = cells[peak]
        choose_turns(start + cell, offsets, cell % width, cell // width, poses[peak])
    return np.asarray(poses).reshape(-1, 5)
