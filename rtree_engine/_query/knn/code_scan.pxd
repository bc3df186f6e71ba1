cimport cython
from cpython.ref cimport PyObject
from libc.stdint cimport int32_t, uint32_t

from rtree_engine._query.code_products cimport CodeProducts
from rtree_engine._query.knn.topk cimport TopK
from rtree_engine._storage.reader cimport Reader

cdef enum:
    MOST_TOGETHER = 256    # queries that share one scan


@cython.final
cdef class CodeScan:
    cdef Reader reader
    cdef CodeProducts scan
    cdef list rerankers
    cdef PyObject* borrowed[MOST_TOGETHER]    # the same, for use without the GIL
    cdef int32_t* dots
    cdef uint32_t first_group, stop_group

    cdef int run(self) except -1 nogil


cdef size_t shared_k(TopK topk) noexcept
cdef int room_for(TopK topk) noexcept
cdef CodeScan new_code_scan(list heaps)
