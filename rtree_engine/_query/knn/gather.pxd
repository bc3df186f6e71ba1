from libc.stdint cimport uint32_t

from rtree_engine._query.filters.geometric cimport Candidate
from rtree_engine._storage.reader cimport Reader

cdef enum:
    HALVES_AHEAD = 1024    # are being fetched at any time
    BLOCK = 1024           # candidates are given at a time, at most


cdef void fetch_frames(Reader reader, const Candidate* items, int count) noexcept nogil
cdef void fetch(Reader reader, uint32_t slot, bint upper, bint lower) noexcept nogil
cdef int estimate(Reader reader, const float* point, const Candidate* items, int count,
                  float* out) except -1 nogil
