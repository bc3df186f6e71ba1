cimport cython
from libc.stdint cimport int64_t, uint32_t

from rtree_engine._query.filters.predicate cimport Predicate
from rtree_engine._query.knn.priority_queue cimport PriorityQueue
from rtree_engine._query.knn.topk cimport TopK
from rtree_engine._query.metrics.base cimport DistanceComputer
from rtree_engine._storage.format.page cimport Page
from rtree_engine._storage.reader cimport Reader


@cython.final
cdef class BestFirstSearch:
    cdef TopK topk
    cdef Reader reader
    cdef Predicate where
    cdef DistanceComputer computer
    cdef PriorityQueue queue
    cdef size_t page_cost        # of bounding and judging a page, in passes over it
    cdef size_t futile_leaves    # in a row, of which the keys ruled out no entry
    cdef size_t nodes_read, vectors_read    # for this query

    cdef int begin(self) except -1 nogil
    cdef bint run(self, size_t steps) except -1 nogil
    cdef int scan_leaf(self, const Page* leaf, int known) except -1 nogil
    cdef int push_entries(self, const Page* leaf, int known, const float* bounds, float above,
                          float up_to) except -1 nogil
    cdef int64_t items_left(self) noexcept nogil
    cdef uint32_t home(self) except? 0 nogil


cdef BestFirstSearch new_best_first(TopK topk)
