cimport cython
from libc.stdint cimport int8_t, uint8_t

from rtree_engine._simd.kernels cimport CodeQuery, Corrections


@cython.final
cdef class Quantizer:
    cdef object projection
    cdef const double* mean
    cdef double mean_length
    cdef int dim, code_dim
    cdef double* offset
    cdef float* unit

    cdef void encode(self, const float* vector, uint8_t* levels, Corrections* corrections,
                     int place) noexcept nogil
    cdef double set_query(self, const float* query, int score, int8_t* levels,
                          CodeQuery* coded) noexcept nogil
    cdef void set_query_offset(self, int8_t* levels, CodeQuery* coded) noexcept nogil
    cdef double _measure(self, const float* vector, double* along) noexcept nogil
    cdef void _centre(self, double share) noexcept nogil
    cdef double _direction(self) noexcept nogil


cdef Quantizer new_quantizer(projection, int code_dim)
