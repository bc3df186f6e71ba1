cimport cython
from libc.stdint cimport int64_t, uint32_t

from rtree_engine._query.filters.geometric cimport INSIDE, MAYBE
from rtree_engine._query.filters.predicate cimport Predicate
from rtree_engine._query.metrics.base cimport DistanceComputer
from rtree_engine._query.metrics.metric cimport Metric
from rtree_engine._simd.buffers cimport Buffer
from rtree_engine._storage.reader cimport Reader


cdef struct Found:
    double distance
    int64_t item


@cython.final
cdef class TopK:
    cdef Reader reader
    cdef Predicate where
    cdef DistanceComputer computer
    cdef Buffer best      # of Found: once there are k, a heap with the worst on top
    cdef size_t k
    cdef double max_radius    # nothing farther is taken; infinite unless set before `set_query`
    cdef Found after      # nor is this or anything before it, which an earlier page has given

    cdef inline int first_relation(self) noexcept nogil:
        """The relation to the region of an item of which nothing is known."""
        return MAYBE if self.where.test_count else INSIDE

    cdef inline bint admits(self, int64_t item) except -1 nogil:
        return not self.where.by_id or self.where.admits(self.reader, item)

    cdef void set_query(self, const float* points) noexcept nogil
    cdef void start_over(self) noexcept nogil
    cdef int push(self, const float* vector, int64_t item, int relation) except -1 nogil
    cdef int push_wide(self, uint32_t slot, uint32_t next_slot, int64_t item,
                       int relation) except -1 nogil
    cdef void keep_ids_above(self, int64_t item) noexcept nogil
    cdef void drain(self, double* distances, int64_t* ids) noexcept nogil


cdef TopK new_topk(Reader reader, Predicate where, Metric metric, int64_t k, int point_count)
