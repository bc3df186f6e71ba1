from libc.stdint cimport int64_t, uint32_t

from rtree_engine._storage.format.page cimport Page
from rtree_engine._storage.reader cimport Reader, Subtree


cdef struct Place:
    const Page* leaf     # under NODE_PIN
    uint32_t number
    int entry


cdef int entry_at(const Page* page, uint32_t offset) noexcept nogil
cdef const Page* leaf_at(Reader reader, uint32_t rank, Subtree* subtree) except NULL nogil
cdef int place_of(Reader reader, int64_t item, Place* place) except -1 nogil
cdef int64_t rank_at(Reader reader, const Place* place) except -1 nogil
