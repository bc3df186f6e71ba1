"""Short codes for wide vectors, each with a bound on its own error.

A vector is its offset from the mean: a radius, kept as a number, and a direction, which is rotated
and rounded to four bits a coordinate. The distance between the true direction and the rounded one
is kept too, so a code bounds the angle to any query from both sides. A poor code, as of a vector
far from all the others, gives a loose bound and never a wrong one.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport sqrt
from libc.stdlib cimport free, malloc

from rtree_engine._simd.kernels cimport SQUARED_DISTANCE, simd

cnp.import_array()


cdef Quantizer new_quantizer(projection, int code_dim):
    cdef Quantizer quantizer = Quantizer.__new__(Quantizer)
    cdef cnp.ndarray mean = projection.mean
    quantizer.projection = projection
    quantizer.dim, quantizer.code_dim = cnp.PyArray_DIM(mean, 0), code_dim
    quantizer.mean = <const double*>cnp.PyArray_DATA(mean)
    quantizer.mean_length = sqrt(simd.dot(quantizer.mean, quantizer.mean, quantizer.dim))
    quantizer.offset = <double*>malloc(code_dim * (sizeof(double) + 2 * sizeof(float)))
    if not quantizer.offset:
        raise MemoryError
    quantizer.unit = <float*>(quantizer.offset + code_dim)
    return quantizer


@cython.final
@cython.no_gc
cdef class Quantizer:
    """Codes vectors and queries around one mean, on one thread."""

    def __dealloc__(self):
        free(self.offset)

    cdef void encode(self, const float* vector, uint8_t* levels, Corrections* corrections,
                     int place) noexcept nogil:
        cdef double along = 0
        corrections.lengths[place] = self._measure(vector, &along)
        corrections.alongs[place] = along
        self._centre(1)
        corrections.radii[place] = self._direction()
        corrections.errors[place] = simd.encode_direction(
            self.unit, self.code_dim, levels, &corrections.scales[place]
        )

    cdef double set_query(self, const float* query, int score, int8_t* levels,
                          CodeQuery* coded) noexcept nogil:
        """Returns the query's length, which is the unit of a product's score."""
        cdef double along = 0, length = self._measure(query, &along)
        coded.score = score
        if score == SQUARED_DISTANCE:
            self._centre(1)
            self.set_query_offset(levels, coded)
            return length
        # The part along the mean is multiplied exactly, so only the rest meets a code's error.
        self._centre(along / self.mean_length if along else 0)
        coded.size = self._direction() / length if length else self._direction()
        coded.along = along / length if length else 0
        simd.encode_query(self.unit, self.code_dim, levels, coded)
        return length

    cdef void set_query_offset(self, int8_t* levels, CodeQuery* coded) noexcept nogil:
        """Aim along whatever has been put in `offset`."""
        coded.size, coded.along = self._direction(), 0
        simd.encode_query(self.unit, self.code_dim, levels, coded)

    cdef double _measure(self, const float* vector, double* along) noexcept nogil:
        """Copy a vector to `offset`, and give its length and its component along the mean."""
        cdef double* offset = self.offset
        cdef int j
        for j in range(self.dim):
            offset[j] = vector[j]
        if self.mean_length:
            along[0] = simd.dot(offset, self.mean, self.dim) / self.mean_length
        return sqrt(simd.dot(offset, offset, self.dim))

    cdef void _centre(self, double share) noexcept nogil:
        cdef double* offset = self.offset
        cdef const double* mean = self.mean
        cdef int j
        for j in range(self.dim):
            offset[j] -= share * mean[j]

    cdef double _direction(self) noexcept nogil:
        """Put the direction of `offset` in `unit`, padded with zeros, and give its length."""
        cdef const double* offset = self.offset
        cdef double length = sqrt(simd.dot(offset, offset, self.dim))
        cdef double scale = 1 / length if length else 0
        cdef float* unit = self.unit
        cdef int j
        for j in range(self.dim):
            unit[j] = offset[j] * scale
        for j in range(self.dim, self.code_dim):
            unit[j] = 0
        return length
