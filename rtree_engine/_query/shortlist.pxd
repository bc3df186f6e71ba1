cimport cython
from libc.stdint cimport int64_t

from rtree_engine._geometry.buffers cimport Buffer
from rtree_engine._query.constraints cimport Candidate
from rtree_engine._query.where cimport Where
from rtree_engine._storage.reader cimport Reader


@cython.final
cdef class Shortlist:
    cdef Buffer buffer
    cdef const Candidate* items
    cdef size_t count
    cdef Where rest    # what is still to be asked of each of them

    cdef object ids(self)
    cdef int keep_matches(self, Reader reader) except -1


cdef Shortlist shortlist(Reader reader, Where where, int64_t most)
cdef const float* vector_of(Reader reader, Candidate candidate) except NULL nogil
