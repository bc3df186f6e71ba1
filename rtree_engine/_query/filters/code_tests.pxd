cimport cython
from libc.stdint cimport uint8_t, uint32_t

from rtree_engine._query.code_products cimport CodeProducts
from rtree_engine._storage.format.header cimport Header
from rtree_engine._storage.reader cimport Reader


cdef class CodeTest:
    cdef CodeProducts scan

    cdef int classify(self, Reader reader, uint32_t slot, uint8_t* outside,
                      uint8_t* doubtful) except -1 nogil


@cython.final
cdef class BallCodeTest(CodeTest):
    cdef double squared_radius


@cython.final
cdef class CellCodeTest(CodeTest):
    cdef const double[::1] limits, offsets, blurs
    cdef double site_radius
