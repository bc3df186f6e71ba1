"""Where the results of a batch go: a table when every row has k, and lists when they differ."""

import numpy as np

cimport cython
from libc.stdint cimport int64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy

from rtree_engine._storage.format.page cimport damaged


cdef extern from * nogil:
    int64_t __sync_sub_and_fetch(int64_t* place, int64_t amount)


class NoRoom(Exception):
    """There are more results than were allowed for."""


cdef class Answers:
    """Threads may share one, so long as each row is answered once."""

    cdef int take(self, Py_ssize_t row, TopK topk) except -1 nogil:
        """Drain a top-k heap that has finished the query of this row."""


@cython.final
cdef class Table(Answers):
    cdef double[:, ::1] distances
    cdef int64_t[:, ::1] ids

    def __init__(self, distances, ids):
        self.distances, self.ids = distances, ids

    cdef int take(self, Py_ssize_t row, TopK topk) except -1 nogil:
        if topk.best.size != <size_t>self.ids.shape[1]:
            damaged(topk.reader.header.root, "is the root of a tree with wrong boxes")
        topk.drain(&self.distances[row, 0], &self.ids[row, 0])
        return 0


@cython.final
cdef class Lists(Answers):
    """Takes up to `room` results in all, then raises `NoRoom`.

    With `own_ids`, a row keeps only the items with a greater id than its own.
    """

    cdef double** found    # for each row, its distances and then its ids
    cdef int64_t[::1] counts
    cdef const int64_t[::1] own_ids
    cdef Py_ssize_t rows
    cdef int64_t room

    def __cinit__(self, Py_ssize_t rows, int64_t room, own_ids=None):
        self.counts, self.own_ids, self.room = np.zeros(rows, np.int64), own_ids, room
        self.found = <double**>calloc(rows + 1, sizeof(double*))
        if not self.found:
            raise MemoryError
        self.rows = rows

    def __dealloc__(self):
        for row in range(self.rows):
            free(self.found[row])
        free(self.found)

    cdef int take(self, Py_ssize_t row, TopK topk) except -1 nogil:
        if self.own_ids is not None:
            topk.keep_ids_above(self.own_ids[row])
        cdef size_t count = topk.best.size
        if not count:
            return 0
        if __sync_sub_and_fetch(&self.room, count) < 0:
            with gil:
                raise NoRoom
        self.found[row] = <double*>malloc(count * (sizeof(double) + sizeof(int64_t)))
        if not self.found[row]:
            raise MemoryError
        self.counts[row] = count
        topk.drain(self.found[row], <int64_t*>(self.found[row] + count))
        return 0

    def joined(self):
        """How many results each row has, and all their distances and ids end to end."""
        counts = np.asarray(self.counts)
        distances, ids = np.empty(counts.sum()), np.empty(counts.sum(), np.int64)
        cdef double[::1] distances_out = distances
        cdef int64_t[::1] ids_out = ids
        cdef Py_ssize_t row, count, start = 0
        for row in range(self.rows):
            count = self.counts[row]
            if count:
                memcpy(&distances_out[start], self.found[row], count * sizeof(double))
                memcpy(&ids_out[start], self.found[row] + count, count * sizeof(int64_t))
                start += count
        return counts, distances, ids
