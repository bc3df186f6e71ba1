"""All the neighbours of one query, nearest first, found a page at a time.

Each page is a k-NN search that leaves out what came before, so it goes whichever way is fastest,
and nothing is pinned between pages. As pages grow fourfold, the repeated work is at most a third.
"""

cimport cython
from libc.stdint cimport int64_t

cdef enum:
    FIRST_PAGE = 128    # a few screens of results, for hardly more than the cost of one
    GROWTH = 4
    LARGEST_PAGE = 1 << 21    # 32 MB


@cython.final
cdef class PagedResults:
    """Not a generator, which an exception would end: after Ctrl-C this goes on where it was.

    `search(reader, k, last)` gives the k results after `last`. It runs once now, so that errors
    come now.
    """

    cdef object hold, search
    cdef const double[::1] distances
    cdef const int64_t[::1] ids
    cdef Py_ssize_t size, place
    cdef bint turning
    cdef object __weakref__

    def __init__(self, hold, search):
        self.hold, self.search = hold, search
        self._turn(FIRST_PAGE, None)

    def __iter__(self):
        return self

    def __next__(self):
        cdef Py_ssize_t last = self.size - 1
        if self.hold is not None and self.place == self.size:
            size = min(GROWTH * self.size, LARGEST_PAGE)
            self._turn(size, (self.distances[last], self.ids[last]))
        if self.hold is None or self.place == self.ids.shape[0]:
            self.close()
            raise StopIteration
        result = self.distances[self.place], self.ids[self.place]
        self.place += 1
        return result

    def close(self):
        """End it early, and let go of its snapshot."""
        self.hold = None

    cdef int _turn(self, Py_ssize_t size, last) except -1:
        if self.turning:
            raise ValueError("this iterator is already running")
        self.turning = True
        try:
            with self.hold.reading() as reader:
                self.distances, self.ids = self.search(reader, size, last)
            self.size, self.place = size, 0
        finally:
            self.turning = False
        return 0
