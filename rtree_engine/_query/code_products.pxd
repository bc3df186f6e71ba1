cimport cython
from libc.stdint cimport int8_t, int32_t, int64_t, uint32_t

from rtree_engine._encoding.quantizer cimport Quantizer
from rtree_engine._simd.kernels cimport GROUP_SLOTS, CodeQuery, Corrections
from rtree_engine._storage.format.header cimport Header
from rtree_engine._storage.reader cimport Reader


cdef enum:
    IN_STEP = 5    # groups so far apart, or any multiple, begin at the same place in their pages


@cython.final
cdef class CodeProducts:
    cdef Quantizer quantizer
    cdef int count            # of the queries in use, which are the first so many
    cdef CodeQuery* coded_queries
    cdef int8_t* levels

    cdef inline int8_t* levels_of(self, int query) noexcept nogil:
        return self.levels + <size_t>query * self.quantizer.code_dim

    cdef inline double set_query(self, int query, const float* point, int score) noexcept nogil:
        return self.quantizer.set_query(
            point, score, self.levels_of(query), self.coded_queries + query
        )

    cdef const Corrections* read_group(self, Reader reader, uint32_t group,
                                       int32_t* dots) except NULL nogil
    cdef int read_interleaved(self, Reader reader, uint32_t group, uint32_t gap,
                              int32_t* dots) except -1 nogil
    cdef const Corrections* read_block(self, Reader reader, uint32_t slot,
                                       int32_t* dots) except NULL nogil


cdef inline uint32_t group_count(Reader reader) noexcept nogil:
    return (<int64_t>reader.header.slots + GROUP_SLOTS - 1) // GROUP_SLOTS


cdef const Corrections* corrections_of(Reader reader, uint32_t group) except NULL nogil
cdef CodeProducts new_code_products(Header header, int count)
