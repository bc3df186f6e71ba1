from libc.stdint cimport int64_t, uint8_t, uint32_t

from rtree_engine._simd.buffers cimport Buffer
from rtree_engine._storage.reader cimport Reader

# What a box of keys says about the items in it. Relations combine by their minimum.
cdef enum:
    OUTSIDE = 0
    MAYBE = 1
    INSIDE = 2

cdef enum:
    UNLISTED = 0x7FFFFFFF    # for a count: the matches cannot be listed, or are too many to be


cdef struct Boxes:
    const float* low     # columns; for points, `high` is `low`
    const float* high
    int count


cdef struct Candidate:
    int64_t item
    uint32_t slot
    uint32_t rank    # from 0, for an item that was looked up by its id


cdef class Constraint:
    cdef int dim, key_dim
    cdef size_t cost     # of judging a page, in passes over it
    cdef double error    # relative, of a float32 filter on keys
    cdef tuple code_tests    # that together stand for it on codes; None if there are none
    cdef bint by_vector  # else it is given no boxes, and NULL for a vector
    cdef bint lists_exactly, repeats    # whether it lists only matches, and any more than once

    cdef bint classify(self, Boxes boxes, uint8_t* relations) noexcept nogil
    cdef bint contains(self, Reader reader, int64_t item, const float* vector) except -1 nogil
    cdef int64_t most(self, Reader reader) except -1
    cdef int list_into(self, Reader reader, Buffer out) except -1
