"""Distances from one query: cheap float32 bounds to prune by, and the exact one that decides.

A bound is in units of the distance computer's own choosing. Callers may only order bounds, and
compare them with `threshold`: whatever lies within `radius` of the query has a bound of at most
that.
"""

cimport cython
from libc.math cimport INFINITY, sqrt

from rtree_engine._simd.kernels cimport simd


@cython.no_gc
cdef class DistanceComputer:
    """For one thread, and while its reader lasts. Each family of metrics has a subclass."""

    cdef int attach(self, Metric metric, Reader reader, int point_count) except -1:
        cdef const double[::1] mean
        cdef const double[:, ::1] axes
        self.metric, self.point_count, self.wide = metric, point_count, reader.layout.wide
        self.dim, self.key_dim = reader.layout.dim, reader.layout.key_dim
        if self.wide:
            mean, axes = reader.header.projection.mean, reader.header.projection.axes
            self.mean, self.axes = &mean[0], &axes[0, 0]
        return 0

    cdef double project(self, const double* vector, float* key) noexcept nogil:
        """Write a vector's parts along the axes, then the length of the rest; gives its length."""
        cdef double score, squared = simd.dot(vector, vector, self.dim), squared_rest = squared
        cdef int j, last = self.key_dim - 1
        for j in range(last):
            score = simd.dot(vector, self.axes + j * self.dim, self.dim)
            key[j] = score
            squared_rest -= score * score
        key[last] = sqrt(max(squared_rest, 0))
        return sqrt(squared)

    cdef void combine(self, int point, const float* part, int count, float* out) noexcept nogil:
        """Fold the bounds from one more query point, which must not be squared, into `out`."""
        cdef const float* weights = self.metric.filter_point_weights
        cdef float term, weight = weights[point] if weights else 1
        cdef int i
        for i in range(count):
            term = weight * part[i]
            if point:
                term = min(term, out[i]) if self.metric.nearest_of_any else term + out[i]
            out[i] = term

    cdef double distance(self, const float* vector) noexcept nogil:
        """Exact, except that one beyond `radius` may come back as infinity."""
        cdef const double* weights = self.metric.point_weights
        cdef double term, total = 0
        cdef int point
        if self.point_count == 1 and not weights:
            return self.distance_to(vector, 0, self.radius)
        for point in range(self.point_count):
            term = self.distance_to(vector, point, INFINITY) * (weights[point] if weights else 1)
            if point:
                term = min(term, total) if self.metric.nearest_of_any else total + term
            total = term
        return total

    # The rest are each subclass's to supply. `ahead` is a page to prefetch meanwhile.

    cdef void set_query(self, const float* points, double radius) noexcept nogil:
        """Take up a query, whose points must stay where they are. Its keys are not made yet."""

    cdef void set_query_keys(self) noexcept nogil:
        """Make the query's keys, which `threshold` and the bounds on nodes need."""

    cdef void set_radius(self, double radius) noexcept nogil:
        """Move `radius`, and `threshold` with it."""

    cdef void bound_boxes(self, const Page* page, float* out, const char* ahead) noexcept nogil:
        """A bound for each entry of an inner node."""

    cdef bint bound_keys(self, const Page* leaf, float* out, const char* ahead) noexcept nogil:
        """A bound for each entry of a leaf; or False, if all are past the threshold."""

    cdef bint may_be_within(self, Reader reader, uint32_t slot, uint32_t next_slot) except -1 nogil:
        """The float32 filters on a wide vector. One that passes is left in `reader.joined`.

        `next_slot` is prefetched; give `slot` itself when going through the slots in order.
        """

    cdef double distance_to(self, const float* vector, int index, double give_up) noexcept nogil:
        """The exact distance to one query point; infinity will do for any past `give_up`."""
