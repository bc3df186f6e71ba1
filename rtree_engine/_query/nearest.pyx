"""k-NN under a region: chooses the way to search, and hands the results to Python."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY
from libc.stdint cimport SIZE_MAX, int64_t

from rtree_engine._query.among cimport scan_shortlist, worth_scanning
from rtree_engine._query.answers cimport Answers
from rtree_engine._query.code_search cimport (
    MOST_TOGETHER, CodeSearch, codes_apply, new_code_search, room_for, shared_k,
)
from rtree_engine._query.collector cimport Collector, Found, new_collector
from rtree_engine._query.idset cimport Subset
from rtree_engine._query.keeping cimport follow_region
from rtree_engine._query.listed cimport listed_items, scan_listed
from rtree_engine._query.metric cimport Metric
from rtree_engine._query.planner cimport try_walk, walk_is_favoured
from rtree_engine._query.shortlist cimport Shortlist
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
    cdef Shortlist few    # if there is one, there is no walk
    cdef bint may_scan

    def __cinit__(self, Reader reader not None, Where where not None, Metric metric not None,
                  int64_t k, int point_count=1, double radius=INFINITY):
        follow_region(reader, where)
        self.few = worth_scanning(reader, where, k, radius)
        if self.few is not None:
            where = self.few.rest
        self.collector = new_collector(reader, where, metric, k, point_count)
        self.collector.radius = radius
        if self.few is not None:
            return
        self.walk = new_walk(self.collector)
        self.listed = listed_items(reader, where)
        self.may_scan = self.listed is None and codes_apply(self.collector)

    @property
    def expects_to_scan(self):
        return self.may_scan and not walk_is_favoured(self.walk)

    cdef bint search_tree(self, const float* points, bint in_batch) except -1 nogil:
        """False if the query is left for a scan of the codes."""
        self.collector.aim(points)
        if not self.collector.k:
            return True
        if self.few is not None:
            scan_shortlist(self.collector, self.few)
            return True
        if self.may_scan:
            return try_walk(self.walk, in_batch)
        self.walk.begin()
        if self.listed is None:
            self.walk.add_root()
        else:
            scan_listed(self.walk, self.listed)
        return self.walk.run(SIZE_MAX)

    def skip_through(self, double distance, int64_t item):
        """Leave out this result, and all that come before it."""
        self.collector.after = Found(distance, item)

    def one(self, cnp.ndarray points not None):
        """The distances and ids for one query, given as validated C-ordered float32."""
        return self.by_tree(points) or self._scanned(0, 1)

    cpdef tuple by_tree(self, cnp.ndarray points):
        """The same, or None if it should come from the codes."""
        cdef const float* values = <const float*>cnp.PyArray_DATA(points)
        cdef bint answered
        with nogil:
            answered = self.search_tree(values, False)
        return results_of(self.collector) if answered else None

    def by_codes(self, cnp.ndarray point not None, int64_t part, int64_t parts):
        """The nearest within one of so many equal parts of the slots."""
        self.collector.aim(<const float*>cnp.PyArray_DATA(point))
        return self._scanned(part, parts)

    cdef tuple _scanned(self, int64_t part, int64_t parts):
        cdef CodeSearch search = new_code_search([self.collector])
        search.first_group = search.stop_group * part // parts
        search.stop_group = search.stop_group * (part + 1) // parts
        with nogil:
            search.run()
        return results_of(self.collector)

    def fill(self, const float[:, ::1] queries, const Py_ssize_t[::1] rows,
             Answers answers not None):
        """Answer some rows of a batch. Those that the tree leaves share scans of the codes."""
        cdef Py_ssize_t[MOST_TOGETHER] left
        cdef Py_ssize_t i = 0, count, room = room_for(self.collector)
        while i < rows.shape[0]:
            count = 0
            with nogil:
                while i < rows.shape[0] and count < room:
                    if self.search_tree(&queries[rows[i], 0], True):
                        answers.take(rows[i], self.collector)
                    else:
                        left[count] = rows[i]
                        count += 1
                    i += 1
            if count:
                self._scan_together(queries, left, count, answers)

    cdef int _scan_together(self, const float[:, ::1] queries, const Py_ssize_t* rows, int count,
                            Answers answers) except -1:
        cdef Collector collector, model = self.collector
        cdef size_t k = shared_k(model)
        cdef int i
        collectors = []
        for i in range(count):
            collector = new_collector(model.reader, model.where, model.gauge.metric, k, 1)
            collector.radius = model.radius
            collector.aim(&queries[rows[i], 0])
            collectors.append(collector)
        cdef CodeSearch search = new_code_search(collectors)
        with nogil:
            search.run()
        for i in range(count):
            collector = collectors[i]
            if collector.best.size == k < model.k:    # there may be more, so it goes again alone
                collector, search = model, new_code_search([model])
                model.aim(&queries[rows[i], 0])
                with nogil:
                    search.run()
            answers.take(rows[i], collector)
        return 0

    def find_homes(self, const float[:, ::1] queries, const Py_ssize_t[::1] rows,
                   int64_t[::1] ranks):
        cdef Py_ssize_t i
        if self.walk is None:
            return
        with nogil:
            for i in range(rows.shape[0]):
                self.collector.aim(&queries[rows[i], 0])
                self.walk.begin()
                ranks[rows[i]] = self.walk.home()


cdef tuple results_of(Collector collector):
    cdef cnp.npy_intp count = collector.best.size
    cdef cnp.ndarray distances = cnp.PyArray_EMPTY(1, &count, cnp.NPY_FLOAT64, 0)
    cdef cnp.ndarray ids = cnp.PyArray_EMPTY(1, &count, cnp.NPY_INT64, 0)
    collector.drain(<double*>cnp.PyArray_DATA(distances), <int64_t*>cnp.PyArray_DATA(ids))
    return distances, ids
