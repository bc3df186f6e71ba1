"""The distance computer for l2 and l1, which are made of differences between coordinates.

Its bounds are squared distances where the keys of one query point are compared by l2, which saves
a root for each entry. Otherwise they are plain distances.
"""

from rtree_engine._encoding.projection import KEY_ERROR

cimport cython
from libc.math cimport INFINITY, fabs, sqrt, sqrtf
from libc.stdint cimport uint16_t, uint32_t
from libc.stdlib cimport free, malloc

from rtree_engine._query.metrics.base cimport halves_ahead
from rtree_engine._query.metrics.metric cimport L1
from rtree_engine._simd.kernels cimport relative_error, simd, underflow
from rtree_engine._storage.format.page cimport (
    ENTRY_ROOM, Page, grid_codes, grid_origin, grid_step, leaf_words,
)

cdef enum:
    PAGE_PRODUCTS = 1024    # the multiplications in one pass over a page


cdef DistanceComputer new_minkowski_computer(Metric metric, Reader reader, int point_count):
    cdef MinkowskiComputer computer = MinkowskiComputer.__new__(MinkowskiComputer)
    computer.attach(metric, reader, point_count)
    computer.l1 = metric.kind == L1
    computer.key_l1 = computer.l1 and not computer.wide
    computer.key_error = relative_error(computer.key_dim + point_count)
    computer.key_weights, computer.key_scale = metric.filter_weights, metric.greatest_scale
    if computer.wide or metric.factor:
        computer.offsets = <double*>malloc(computer.dim * sizeof(double))
        computer.key_room = <float*>malloc(<size_t>point_count * computer.key_dim * sizeof(float))
        if not computer.offsets or not computer.key_room:
            raise MemoryError
    if metric.factor:
        computer.distance_cost = <size_t>point_count * computer.dim * computer.dim // PAGE_PRODUCTS
    if computer.wide:
        # Keys bound the plain l2 distance, which the least weight turns into a bound on this one.
        computer.key_weights, computer.key_scale = NULL, metric.least_scale
        computer.key_error += KEY_ERROR
    return computer


@cython.final
@cython.no_gc
cdef class MinkowskiComputer(DistanceComputer):
    cdef bint l1, key_l1
    cdef const float* keys
    cdef const float* key_weights
    cdef float* key_room
    cdef double* offsets
    cdef double key_error, key_scale, key_slack
    cdef double size, key_size    # the norms of a lone query point and of its key, else infinity
    cdef float vector_radius, rough_key_threshold, rough_vector_threshold

    def __dealloc__(self):
        free(self.offsets)
        free(self.key_room)

    cdef void set_query(self, const float* points, double radius) noexcept nogil:
        self.points = self.keys = points
        self.size = INFINITY
        if self.point_count == 1:
            self.size = norm(points, self.metric.filter_weights, self.dim, self.l1)
        self.key_slack, self.key_size = 0, self.size
        self.set_radius(radius)

    cdef void set_query_keys(self) noexcept nogil:
        cdef int point, j
        cdef double length
        if not self.wide:
            return
        self.keys, self.key_slack = self.key_room, 0
        for point in range(self.point_count):
            for j in range(self.dim):
                self.offsets[j] = self.points[<size_t>point * self.dim + j] - self.mean[j]
            length = self.project(self.offsets, self.key_room + point * self.key_dim)
            self.key_slack += 2 * self.key_error * length
        if self.point_count == 1:
            self.key_size = norm(self.keys, NULL, self.key_dim, False)
        self.set_radius(self.radius)

    cdef void set_radius(self, double radius) noexcept nogil:
        self.radius = radius
        cdef float key_radius = self._widened(self.key_scale, self.key_slack, self.key_error)
        cdef bint squared = self.point_count == 1 and not self.key_l1
        self.threshold = key_radius * key_radius if squared else key_radius
        self.rough_key_threshold = rough_threshold(key_radius, self.key_size, self.key_l1, False)
        if self.wide:
            self.vector_radius = self._widened(
                self.metric.greatest_scale, 0, relative_error(self.dim + self.point_count)
            )
            self.rough_vector_threshold = rough_threshold(
                self.vector_radius, self.size, self.l1, True
            )

    cdef inline float _widened(self, double scale, double slack, double error) noexcept nogil:
        """The radius in a float32 filter's own units, with room for all that it may round."""
        scale *= self.metric.point_scale
        if scale == 0:
            return INFINITY
        return (self.radius / scale + slack) * (1 + error) + underflow() * self.point_count

    cdef void bound_boxes(self, const Page* page, float* out, const char* ahead) noexcept nogil:
        cdef float[ENTRY_ROOM] part
        cdef int point, dim = self.key_dim
        cdef bint l1 = self.key_l1, single = self.point_count == 1
        for point in range(self.point_count):
            simd.grid_distances(
                grid_codes(page, dim), grid_origin(page), grid_step(page, dim), page.count, dim,
                self.keys + point * dim, self.key_weights, l1, out if single else &part[0],
                ahead,
            )
            if not single:
                self.combine(point, unsquared(part, page.count, l1), page.count, out)

    cdef bint bound_keys(self, const Page* leaf, float* out, const char* ahead) noexcept nogil:
        cdef float[ENTRY_ROOM] part
        cdef int point, dim = self.key_dim
        cdef bint near, l1 = self.key_l1, single = self.point_count == 1
        if self.rough_key_threshold < INFINITY:
            if not simd.any_roughly_within(
                leaf_words(leaf), leaf.count, dim, self.keys, self.key_weights, l1,
                self.rough_key_threshold, ahead,
            ):
                return False
            ahead = <const char*>leaf
        for point in range(self.point_count):
            near = simd.leaf_distances(
                leaf_words(leaf), leaf.count, dim, self.keys + point * dim, self.key_weights, l1,
                self.threshold if single else INFINITY, out if single else &part[0], ahead,
            )
            if single:
                return near
            self.combine(point, unsquared(part, leaf.count, l1), leaf.count, out)
        return True

    cdef bint may_be_within(self, Reader reader, uint32_t slot, uint32_t next_slot) except -1 nogil:
        cdef const float* weights = self.metric.filter_weights
        cdef const uint16_t* upper
        cdef float part = 0, total = 0
        cdef int point, start = 0, length = 0
        while start < self.dim and self.rough_vector_threshold < INFINITY:
            upper = reader.segment(slot, start, &length)
            total += simd.rough_row_distance(
                upper, self.points + start, weights + start if weights else NULL, length,
                self.l1, halves_ahead(reader, upper, start, slot, next_slot),
            )
            if total > self.rough_vector_threshold:
                return False
            start += length
        cdef const float* vector = reader.slot_vector(slot)
        if self.radius == INFINITY:
            return True
        for point in range(self.point_count):
            part = simd.row_distance(
                vector, self.points + <size_t>point * self.dim, weights, self.dim, self.l1
            )
            self.combine(point, unsquared(&part, 1, self.l1), 1, &total)
        return total <= self.vector_radius

    cdef double distance_to(self, const float* vector, int index, double give_up) noexcept nogil:
        cdef const float* point = self.points + <size_t>index * self.dim
        cdef double total = 0, term
        cdef int j
        if not self.metric.factor:
            total = simd.exact_distance(vector, point, self.metric.weights, self.dim, self.l1)
            return total if self.l1 else sqrt(total)
        for j in range(self.dim):
            self.offsets[j] = <double>vector[j] - point[j]
        give_up *= give_up * (1 + 1e-12)
        for j in range(self.dim):
            term = simd.dot(self.metric.factor + j * self.dim + j, self.offsets + j, self.dim - j)
            total += term * term
            if total > give_up:
                return INFINITY
        return sqrt(total)


cdef double norm(const float* point, const float* weights, int dim, bint l1) noexcept nogil:
    cdef double total = 0, value
    cdef int j
    if not weights and not l1:
        return sqrt(simd.exact_product(point, point, dim))
    for j in range(dim):
        value = fabs(point[j])
        total += (value if l1 else value * value) * (weights[j] if weights else 1)
    return total if l1 else sqrt(total)


cdef inline float rough_threshold(double radius, double size, bint l1, bint clean) noexcept nogil:
    """The threshold for upper halves, around a query of this norm; infinite if it is too loose."""
    cdef double wider = rough_radius(radius, size, clean and not l1)
    if not wider < 1.25 * radius:    # a filter a quarter wider lets too much through to pay
        return INFINITY
    return wider if l1 else wider * wider


cdef inline const float* unsquared(float* distances, int count, bint l1) noexcept nogil:
    cdef int i
    if not l1:
        for i in range(count):
            distances[i] = sqrtf(distances[i])
    return distances
