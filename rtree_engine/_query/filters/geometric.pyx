"""Boxes, balls and Voronoi cells, prepared for one index's keys.

`classify` is a float32 filter that says MAYBE wherever rounding leaves a doubt. `contains` is
the definition, in float64 on the whole vector.
"""

import numpy as np

from rtree_engine._encoding.projection import KEY_ERROR
from rtree_engine._query.filters.code_tests import BallCodeTest, cell_tests
from rtree_engine._simd.limits import MAX_COORDINATE

from libc.math cimport INFINITY, fabs, sqrt, sqrtf

from rtree_engine._simd.kernels cimport relative_error, simd, underflow
from rtree_engine._storage.format.header cimport Header
from rtree_engine._storage.format.page cimport ENTRY_ROOM


cdef inline bint lower(uint8_t* relation, bint outside, bint inside) noexcept nogil:
    """Take in one more test; true unless the entry is now outside."""
    relation[0] = min(relation[0], 0 if outside else 1 + inside)
    return relation[0] != OUTSIDE


def _key_of(Header header, point):
    """A point's key, and its distance from the mean, on which a wide key's error depends."""
    if header.projection is None:
        return point, 0.0
    key = header.projection.keys(point[None])[0]
    return key, np.linalg.norm(key.astype(np.float64))


cdef class Constraint:
    def __init__(self, Header header not None):
        self.dim, self.key_dim = header.layout.dim, header.layout.key_dim
        self.cost, self.by_vector = 1, True
        self.error = relative_error(self.key_dim) + (KEY_ERROR if header.layout.wide else 0)

    cdef bint classify(self, Boxes boxes, uint8_t* relations) noexcept nogil:
        """Lower each box's relation to this constraint's; false once all are outside."""
        return True

    cdef bint contains(self, Reader reader, int64_t item, const float* vector) except -1 nogil:
        return True

    cdef int64_t most(self, Reader reader) except -1:
        """How many candidates `list_into` would give."""
        return UNLISTED

    cdef int list_into(self, Reader reader, Buffer out) except -1:
        """Add a Candidate for every match, and perhaps for other items of the index."""
        raise NotImplementedError


cdef class BallConstraint(Constraint):
    cdef const float[::1] center, near_key, far_key
    cdef double radius, outside_squared, inside_squared

    def __init__(self, Header header not None, center, double radius):
        super().__init__(header)
        self.center, self.radius = center, radius
        key, reach = _key_of(header, center)
        self.near_key = self.far_key = key
        if header.layout.wide:
            # Two remainders are farthest apart when they point opposite ways.
            self.far_key = np.append(key[:self.key_dim - 1], -key[self.key_dim - 1])
        cdef double slack = 2 * self.error * (radius + reach) + underflow()
        self.outside_squared = (radius + slack) ** 2
        self.inside_squared = (radius - slack) ** 2 if radius > slack else -1
        if radius == np.inf:
            self.inside_squared = radius
        if header.code_dim:
            self.code_tests = (BallCodeTest(header, center, radius),)

    cdef bint classify(self, Boxes boxes, uint8_t* relations) noexcept nogil:
        cdef float[ENTRY_ROOM] near, far, unused
        cdef bint alive = False
        cdef int i
        simd.box_reach(
            boxes.low, boxes.high, boxes.count, self.key_dim, &self.near_key[0], near, far
        )
        if self.key_dim < self.dim:
            simd.box_reach(
                boxes.low, boxes.high, boxes.count, self.key_dim, &self.far_key[0], unused, far
            )
        for i in range(boxes.count):
            alive |= lower(
                relations + i, near[i] > self.outside_squared, far[i] <= self.inside_squared
            )
        return alive

    cdef bint contains(self, Reader reader, int64_t item, const float* vector) except -1 nogil:
        return sqrt(simd.exact_distance(vector, &self.center[0], NULL, self.dim, 0)) <= self.radius


cdef class BoxConstraint(Constraint):
    """A wide key says nothing of single coordinates, so a ball around and one within stand in."""

    cdef const float[::1] low, high
    cdef BallConstraint around, within

    def __init__(self, Header header not None, low, high):
        super().__init__(header)
        self.low, self.high = low, high
        if header.layout.wide:
            low, high = low.astype(np.float64), high.astype(np.float64)
            center = header.projection.mean.clip(low, high).clip(-MAX_COORDINATE, MAX_COORDINATE)
            if max(np.abs(low).max(), np.abs(high).max()) <= MAX_COORDINATE:
                center = (low + high) / 2
            center = center.astype(np.float32)
            sides = np.stack([center - low, high - center])
            self.around = BallConstraint(header, center, np.linalg.norm(np.abs(sides).max(axis=0)))
            self.within = BallConstraint(header, center, max(0, sides.min()))

    cdef bint classify(self, Boxes boxes, uint8_t* relations) noexcept nogil:
        cdef float[ENTRY_ROOM] gap, excess
        cdef uint8_t[ENTRY_ROOM] around, within
        cdef bint alive = False
        cdef int i
        if self.key_dim == self.dim:
            simd.box_overhang(
                boxes.low, boxes.high, boxes.count, self.dim, &self.low[0], &self.high[0], gap,
                excess,
            )
            for i in range(boxes.count):
                alive |= lower(relations + i, gap[i] > 0, excess[i] == 0)
            return alive
        for i in range(boxes.count):
            around[i] = within[i] = INSIDE
        self.around.classify(boxes, around)
        self.within.classify(boxes, within)
        for i in range(boxes.count):
            alive |= lower(relations + i, around[i] == OUTSIDE, within[i] == INSIDE)
        return alive

    cdef bint contains(self, Reader reader, int64_t item, const float* vector) except -1 nogil:
        cdef int j
        for j in range(self.dim):
            if not self.low[j] <= vector[j] <= self.high[j]:
                return False
        return True


cdef class CellConstraint(Constraint):
    """Half-spaces normal . (x - site) <= offset, with unit normals, one for each rival.

    A wide key leaves the remainder's direction unknown, so there the last coordinate of a normal
    takes its most favourable sign in `least_normals` and its least favourable in `most_normals`.
    """

    cdef const float[::1] site, origin
    cdef const float[:, ::1] rivals, least_normals, most_normals
    cdef const double[::1] weights
    cdef const float[::1] offsets, slacks, blurs
    cdef const double* weights_or_null
    cdef float reach

    def __init__(self, Header header not None, site, rivals, weights):
        super().__init__(header)
        self.site = site
        scaled = 1.0
        if weights is not None:
            self.weights = weights
            self.weights_or_null = &self.weights[0]
            scaled = weights / (weights.max() or 1)
        steps = rivals.astype(np.float64) - site
        normals = steps * scaled
        lengths = np.linalg.norm(normals, axis=1)
        distinct = ((steps != 0) & (scaled != 0)).any(axis=1)
        steps, lengths = steps[distinct], np.maximum(lengths[distinct], 1e-300)
        self.rivals, self.cost = rivals[distinct], len(rivals)
        normals = normals[distinct] / lengths[:, None]
        offsets = (normals * steps).sum(axis=1) / 2
        self.slacks = (2 * self.error * offsets + underflow()).astype(np.float32)
        # Seen from far away, site and rival tie in float64 though they differ in truth.
        blurs = np.minimum(1e-14 / lengths, 1e30)
        self.blurs = blurs.astype(np.float32)
        if header.code_dim:
            self.code_tests = cell_tests(header, site, normals, offsets, blurs)
        origin, reach = _key_of(header, site)
        least = most = normals
        if header.projection is not None:
            axes = header.projection.axes
            leading = normals @ axes.T
            rest = normals - leading @ axes
            offsets = offsets + rest @ (site - header.projection.mean)
            spread = np.linalg.norm(rest, axis=1)
            least, most = np.column_stack([leading, -spread]), np.column_stack([leading, spread])
            origin = np.append(origin[:self.key_dim - 1], np.float32(0))
        self.origin, self.reach = origin, 2 * reach + underflow()
        self.least_normals = np.ascontiguousarray(least, np.float32)
        self.most_normals = np.ascontiguousarray(most, np.float32)
        self.offsets = offsets.astype(np.float32)

    cdef bint classify(self, Boxes boxes, uint8_t* relations) noexcept nogil:
        cdef float[ENTRY_ROOM] least, most_room, far
        cdef bint exact_points = boxes.low == boxes.high and self.key_dim == self.dim
        cdef float* most = most_room
        cdef float doubt, offset, slack, blur, error = 2 * self.error
        cdef int i, plane, alive = True
        if exact_points:
            most = least
        simd.box_reach(
            boxes.low, boxes.high, boxes.count, self.key_dim, &self.origin[0], least, far
        )
        for i in range(boxes.count):
            far[i] = sqrtf(far[i]) + self.reach
        for plane in range(self.offsets.shape[0]):
            simd.box_projection(
                boxes.low, boxes.high, boxes.count, self.key_dim, &self.origin[0],
                &self.least_normals[plane, 0], least,
            )
            if not exact_points:
                simd.box_projection(
                    boxes.high, boxes.low, boxes.count, self.key_dim, &self.origin[0],
                    &self.most_normals[plane, 0], most,
                )
            offset, slack, blur = self.offsets[plane], self.slacks[plane], self.blurs[plane]
            alive = False
            for i in range(boxes.count):
                doubt = slack + far[i] * (error + blur * far[i])
                alive |= lower(relations + i, least[i] > offset + doubt, most[i] < offset - doubt)
            if not alive:
                break
        return alive

    cdef inline double _distance(self, const float* vector, const float* point) noexcept nogil:
        return sqrt(simd.exact_distance(vector, point, self.weights_or_null, self.dim, 0))

    cdef bint contains(self, Reader reader, int64_t item, const float* vector) except -1 nogil:
        cdef double own = -1, doubt = INFINITY, lead = 0, rough_own = 0
        cdef const float* point
        cdef int rival
        if self.key_dim < self.dim and not self.weights_or_null:
            # Keys leave most wide vectors undecided, so float32 has a try first.
            rough_own = simd.row_distance(vector, &self.site[0], NULL, self.dim, False)
            doubt = 3 * relative_error(self.dim) * rough_own + underflow() * underflow()
        for rival in range(self.rivals.shape[0]):
            point = &self.rivals[rival, 0]
            if doubt < INFINITY:
                lead = simd.row_distance(vector, point, NULL, self.dim, False) - rough_own
            if fabs(lead) <= doubt:
                own = self._distance(vector, &self.site[0]) if own < 0 else own
                lead = self._distance(vector, point) - own
            if lead < 0:
                return False
        return True
