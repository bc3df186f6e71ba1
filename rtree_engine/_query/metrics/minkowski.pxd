from libc.math cimport sqrt

from rtree_engine._query.metrics.base cimport DistanceComputer
from rtree_engine._query.metrics.metric cimport Metric
from rtree_engine._simd.kernels cimport rough_error
from rtree_engine._storage.reader cimport Reader


cdef inline double rough_radius(double radius, double size, bint clean_l2) noexcept nogil:
    """How far from a query of norm `size` the upper halves of an item within the radius can lie.

    `clean_l2` is for l2 on a vector page. In a leaf, half of them are read with stray low bits.
    """
    # Its norm is at most size + radius, and cutting it to upper halves moves it by a share of that.
    cdef double moved = radius + rough_error() * (size + radius)
    if not clean_l2:
        return moved
    # A clean half h has been cut towards zero, by some share s of itself. That adds at
    # most 2 s h (q - h) to its squared difference from q, which is at most s q^2 / 2.
    return min(moved, sqrt(radius * radius + rough_error() / 2 * size * size))


cdef DistanceComputer new_minkowski_computer(Metric metric, Reader reader, int point_count)
