cimport cython
from libc.stdint cimport int8_t, uint8_t

from rtree_engine._simd.kernels cimport CodeAim, Labels


@cython.final
cdef class Coder:
    cdef object space
    cdef const double* mean
    cdef double mean_length
    cdef int dim, code_dim
    cdef double* offset
    cdef float* unit

    cdef void encode(self, const float* vector, uint8_t* levels, Labels* labels,
                     int place) noexcept nogil
    cdef double aim(self, const float* query, int score, int8_t* levels,
                    CodeAim* aim) noexcept nogil
    cdef void aim_offset(self, int8_t* levels, CodeAim* aim) noexcept nogil
    cdef double _measure(self, const float* vector, double* along) noexcept nogil
    cdef void _centre(self, double share) noexcept nogil
    cdef double _direction(self) noexcept nogil


cdef Coder new_coder(space, int code_dim)
