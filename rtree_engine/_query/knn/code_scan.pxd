cimport cython
from cpython.ref cimport PyObject
from libc.stdint cimport int32_t, uint32_t

from rtree_engine._query.code_products cimport CodeScan
from rtree_engine._query.knn.topk cimport Collector
from rtree_engine._storage.reader cimport Reader

cdef enum:
    MOST_TOGETHER = 256    # queries that share one scan


@cython.final
cdef class CodeSearch:
    cdef Reader reader
    cdef CodeScan scan
    cdef list sieves
    cdef PyObject* borrowed[MOST_TOGETHER]    # the same, for use without the GIL
    cdef int32_t* dots
    cdef uint32_t first_group, stop_group

    cdef int run(self) except -1 nogil


cdef size_t shared_k(Collector collector) noexcept
cdef int room_for(Collector collector) noexcept
cdef CodeSearch new_code_search(list collectors)
