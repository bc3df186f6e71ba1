cimport cython
from libc.stdint cimport int64_t, uint32_t

from rtree_engine._query.filters.geometric cimport INSIDE, UNDECIDED
from rtree_engine._query.filters.predicate cimport Where
from rtree_engine._query.metrics.base cimport Gauge
from rtree_engine._query.metrics.metric cimport Metric
from rtree_engine._simd.buffers cimport Buffer
from rtree_engine._storage.reader cimport Reader


cdef struct Found:
    double distance
    int64_t item


@cython.final
cdef class Collector:
    cdef Reader reader
    cdef Where where
    cdef Gauge gauge
    cdef Buffer best      # of Found: once there are k, a heap with the worst on top
    cdef size_t k
    cdef double radius    # nothing farther is taken; infinite unless set before `aim`
    cdef Found after      # nor is this or anything before it, which an earlier page has given

    cdef inline int first_verdict(self) noexcept nogil:
        """The region's verdict on an item of which nothing is known."""
        return UNDECIDED if self.where.test_count else INSIDE

    cdef inline bint admits(self, int64_t item) except -1 nogil:
        return not self.where.by_id or self.where.admits(self.reader, item)

    cdef void aim(self, const float* points) noexcept nogil
    cdef void start_over(self) noexcept nogil
    cdef int offer(self, const float* vector, int64_t item, int verdict) except -1 nogil
    cdef int offer_wide(self, uint32_t slot, uint32_t next_slot, int64_t item,
                        int verdict) except -1 nogil
    cdef void keep_ids_above(self, int64_t item) noexcept nogil
    cdef void drain(self, double* distances, int64_t* ids) noexcept nogil


cdef Collector new_collector(Reader reader, Where where, Metric metric, int64_t k, int point_count)
