from libc.stdint cimport uint32_t

from rtree_engine._storage.format.header cimport Header
from rtree_engine._storage.lmdb.direct_read cimport MappedCommit


cdef class Snapshot:
    cdef readonly Header header
    cdef MappedCommit mapped    # None where pages must come through `stored`

    cdef int require_live(self) except -1
    cdef bint has_written_pages(self) noexcept
    cdef bytes written_page(self, uint32_t number)
    cdef bytes stored(self, bytes key)
    cpdef bytes record(self, bytes key)


cdef class WriteSet(Snapshot):
    cdef readonly Snapshot base
    cdef readonly dict pages, records
