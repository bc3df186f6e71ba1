cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from rtree_engine._query.filters.geometric cimport Constraint
from rtree_engine._simd.buffers cimport Buffer, IntSet
from rtree_engine._storage.reader cimport Reader


@cython.final
cdef class Members:
    cdef IntSet scattered
    cdef uint64_t* bits
    cdef int64_t least
    cdef uint64_t span


@cython.final
cdef class AttributeTest(Constraint):
    cdef int tag
    cdef list bounds
    cdef int64_t* ranks     # of the postings at each bound, once they are counted
    cdef int64_t posted, probes
    cdef Members members
    cdef uint32_t has_members

    cdef bint passes(self, const uint8_t* value, Py_ssize_t length) noexcept nogil
    cdef bint look_up(self, Reader reader, int64_t item) except -1 nogil
    cdef int gather_members(self, Reader reader) except -1


cdef AttributeTest new_attribute_test(int tag, list bounds)
