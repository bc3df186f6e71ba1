"""Which distance a query asks for, with its weights."""

import numpy as np

cimport cython
from libc.math cimport sqrt

KINDS = {"l2": L2, "l1": L1, "cosine": COSINE, "dot": DOT}


@cython.final
cdef class Metric:
    """A validated distance function, never changed once made.

    With a `factor` U, whose rows are zero before the diagonal, the distance is |U (x - q)|, and
    `weights` only bound it from below.
    """

    def __init__(self, str name, weights=None, factor=None, bint nearest_of_any=False,
                 point_weights=None):
        self.kind, self.nearest_of_any, self.arrays = KINDS[name], nearest_of_any, []
        self.greatest_scale = self.least_scale = self.point_scale = 1
        if weights is not None:
            self.weights, self.filter_weights = doubles(self, weights), shares(self, weights)
            self.greatest_scale, self.least_scale = weights.max(), weights.min()
            if self.kind == L2:
                self.greatest_scale = sqrt(self.greatest_scale)
                self.least_scale = sqrt(self.least_scale)
        if factor is not None:
            self.factor = doubles(self, factor)
        if point_weights is not None:
            self.point_weights = doubles(self, point_weights)
            self.filter_point_weights = shares(self, point_weights)
            self.point_scale = point_weights.max()


cdef const double* doubles(Metric metric, array) except NULL:
    cdef const double[::1] values = np.ascontiguousarray(array, np.float64).reshape(-1)
    metric.arrays.append(values)
    return &values[0]


cdef const float* shares(Metric metric, weights) except NULL:
    # A share that float32 would hold imprecisely is dropped, which only lowers a bound.
    scaled = weights / (weights.max() or 1)
    cdef const float[::1] values = np.where(scaled < 1e-30, 0, scaled).astype(np.float32)
    metric.arrays.append(values)
    return &values[0]
