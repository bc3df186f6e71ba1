cimport cython

from rtree_engine._query.filters.geometric cimport Candidate
from rtree_engine._query.filters.ids cimport LookedUp
from rtree_engine._query.filters.predicate cimport Predicate
from rtree_engine._simd.buffers cimport Buffer
from rtree_engine._storage.reader cimport Reader


@cython.final
cdef class Candidates:
    cdef Buffer buffer
    cdef LookedUp looked_up    # None if they came from postings
    cdef const Candidate* items
    cdef const float* rows     # narrow vectors by slot, where there is a copy of them; else NULL
    cdef size_t count
    cdef Predicate rest            # what is still to be asked of each of them

    cdef const float* vector_of(self, Reader reader, Candidate candidate) except NULL nogil
    cdef object ids(self)
    cdef object ranks(self, Reader reader)
    cdef int keep_matches(self, Reader reader) except -1


cdef Candidates list_candidates(Reader reader, Predicate where)
cdef object ascending_ranks(const Candidate* items, size_t count)
