cimport cython
from libc.stdint cimport int64_t, uint32_t

from rtree_engine._query.filters.predicate cimport Predicate
from rtree_engine._simd.buffers cimport Buffer
from rtree_engine._storage.format.page cimport Page
from rtree_engine._storage.reader cimport Reader, Subtree


cdef struct Run:
    uint32_t first
    uint32_t count


cdef struct Branch:
    Subtree subtree
    int relation


@cython.final
cdef class Selection:
    cdef Reader reader
    cdef Predicate where
    cdef Buffer runs, ids
    cdef const uint32_t[::1] listed, holes    # ranks: of all matches, and of the excluded ids
    cdef bint holes_are_few
    cdef int64_t total

    cdef int collect_all(self) except -1 nogil
    cdef int collect(self, Branch branch) except -1 nogil
    cdef int _collect_leaf(self, const Page* leaf, Branch branch) except -1 nogil
    cdef int _add_range(self, uint32_t first, uint32_t count) except -1 nogil
    cdef int _add_run(self, uint32_t first, uint32_t count) except -1 nogil


cdef Branch whole_tree(Reader reader, Predicate where) noexcept nogil
cdef int branches_of(Reader reader, Predicate where, Branch branch, Branch* out) except -1 nogil
