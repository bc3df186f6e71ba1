"""The range of coordinates, within which no float32 kernel can overflow."""

cimport numpy as cnp
from libc.math cimport fabsf

cnp.import_array()

MAX_COORDINATE = 1e16

cdef float limit = MAX_COORDINATE


def is_ready(value, Py_ssize_t dim):
    """Whether `value` is one vector that needs neither converting nor refusing."""
    if not cnp.PyArray_CheckExact(value):
        return False
    cdef cnp.ndarray array = <cnp.ndarray>value
    return (
        cnp.PyArray_NDIM(array) == 1
        and cnp.PyArray_DIM(array, 0) == dim
        and cnp.PyArray_TYPE(array) == cnp.NPY_FLOAT32
        and cnp.PyArray_ISCARRAY_RO(array)
        and in_range(<const float*>cnp.PyArray_DATA(array), dim)
    )


def all_in_range(const float[::1] values):
    return not values.shape[0] or in_range(&values[0], values.shape[0])


cdef bint in_range(const float* values, Py_ssize_t count) noexcept:
    cdef Py_ssize_t i
    cdef int fine = True
    for i in range(count):
        fine &= fabsf(values[i]) <= limit
    return fine
