cimport cython

cdef enum:
    L2 = 0
    L1 = 1
    COSINE = 2
    DOT = 3


@cython.final
cdef class Metric:
    cdef int kind
    cdef bint nearest_of_any
    cdef list arrays
    cdef const double* weights        # each NULL where the metric has none
    cdef const double* factor         # only ever with `weights`
    cdef const double* point_weights
    cdef const float* filter_weights  # at most 1, so that float32 cannot overflow
    cdef const float* filter_point_weights
    cdef double greatest_scale, least_scale, point_scale
