"""k-NN under a region: chooses the way to search, and hands the results to Python."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY
from libc.stdint cimport SIZE_MAX, int64_t

from rtree_engine._query.answers cimport Answers
from rtree_engine._query.collector cimport Collector, Found, new_collector
from rtree_engine._query.idset cimport Subset
from rtree_engine._query.keeping cimport follow_region
from rtree_engine._query.listed cimport listed_items, scan_listed
from rtree_engine._query.metric cimport Metric
from rtree_engine._query.walk cimport Walk, new_walk
from rtree_engine._query.where cimport Where
from rtree_engine._storage.reader cimport Reader

cnp.import_array()


@cython.final
cdef class Nearest:
    """The k nearest within a radius, for queries of `point_count` points each, on one thread."""

    cdef Collector collector
    cdef Walk walk
    cdef Subset listed

    def __cinit__(self, Reader reader not None, Where where not None, Metric metric not None,
                  int64_t k, int point_count=1, double radius=INFINITY):
        self.collector = new_collector(reader, where, metric, k, point_count)
        self.collector.radius = radius
        self.walk = new_walk(self.collector)
        follow_region(reader, where)
        self.listed = listed_items(reader, where)

    cdef int search(self, const float* points) except -1 nogil:
        self.collector.aim(points)
        if not self.collector.k:
            return 0
        self.walk.begin()
        if self.listed is None:
            self.walk.add_root()
        else:
            scan_listed(self.walk, self.listed)
        self.walk.run(SIZE_MAX)
        return 0

    def skip_through(self, double distance, int64_t item):
        """Leave out this result, and all that come before it."""
        self.collector.after = Found(distance, item)

    def one(self, cnp.ndarray points not None):
        """The distances and ids for one query, given as validated C-ordered float32."""
        cdef const float* values = <const float*>cnp.PyArray_DATA(points)
        with nogil:
            self.search(values)
        cdef cnp.npy_intp count = self.collector.best.size
        cdef cnp.ndarray distances = cnp.PyArray_EMPTY(1, &count, cnp.NPY_FLOAT64, 0)
        cdef cnp.ndarray ids = cnp.PyArray_EMPTY(1, &count, cnp.NPY_INT64, 0)
        self.collector.drain(<double*>cnp.PyArray_DATA(distances), <int64_t*>cnp.PyArray_DATA(ids))
        return distances, ids

    def fill(self, const float[:, ::1] queries, const Py_ssize_t[::1] rows,
             Answers answers not None):
        """Answer some rows of a batch."""
        cdef Py_ssize_t i
        with nogil:
            for i in range(rows.shape[0]):
                self.search(&queries[rows[i], 0])
                answers.take(rows[i], self.collector)

    def find_homes(self, const float[:, ::1] queries, const Py_ssize_t[::1] rows,
                   int64_t[::1] ranks):
        cdef Py_ssize_t i
        with nogil:
            for i in range(rows.shape[0]):
                self.collector.aim(&queries[rows[i], 0])
                self.walk.begin()
                ranks[rows[i]] = self.walk.home()
