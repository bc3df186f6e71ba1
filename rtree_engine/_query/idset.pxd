cimport cython
from libc.stdint cimport int64_t, uint32_t

from rtree_engine._geometry.buffers cimport IntSet
from rtree_engine._storage.page cimport PAGE_BYTES, Page
from rtree_engine._storage.reader cimport Reader


@cython.final
cdef class Subset:
    cdef object era
    cdef bytes data
    cdef const char* start
    cdef int page_count
    cdef const uint32_t[::1] ranks

    cdef inline const Page* page(self, int index) noexcept nogil:
        return <const Page*>(self.start + <int64_t>index * PAGE_BYTES)


@cython.final
cdef class IdSet:
    cdef readonly object ids
    cdef IntSet members
    cdef Subset subset
    cdef int64_t searches

    cdef bint is_small(self, Reader reader, int share) noexcept
    cdef Subset resolve(self, Reader reader)


cdef Subset gather(Reader reader, const int64_t[::1] ids)
