"""The distance computer for cosine and dot, which are made of products of coordinates.

Cosine is 1 - q.x / sqrt(q.q x.x), and 1 where either vector is zero. Dot is -q.x. Filters work on
the query's direction, so that float32 cannot overflow: a bound on dot is in units of the query's
length, or of its longest point's.
"""

from rtree_engine._encoding.projection import KEY_ERROR

cimport cython
from libc.math cimport INFINITY, fabs, sqrt, sqrtf
from libc.stdint cimport uint16_t, uint32_t
from libc.stdlib cimport free, malloc

from rtree_engine._query.metrics.base cimport halves_ahead
from rtree_engine._query.metrics.metric cimport COSINE
from rtree_engine._simd.kernels cimport Direction, relative_error, rough_error, simd, underflow
from rtree_engine._storage.format.page cimport (
    BOX_ROOM, ENTRY_ROOM, MAX_KEY_DIM, Page, grid_codes, grid_origin, grid_step, leaf_words,
)

# What a point can add to a bound on dot, when its weight is too small for the filters to keep.
cdef double DROPPED_TERM = 1e-11


cdef DistanceComputer new_inner_product_computer(Metric metric, Reader reader, int point_count):
    cdef InnerProductComputer computer = InnerProductComputer.__new__(InnerProductComputer)
    computer.attach(metric, reader, point_count)
    cdef size_t dim = computer.dim, points = point_count
    computer.squared_lengths = <double*>malloc((points + dim) * sizeof(double))
    computer.directions = <float*>malloc(points * (dim + computer.key_dim) * sizeof(float))
    if not computer.squared_lengths or not computer.directions:
        raise MemoryError
    computer.scratch = computer.squared_lengths + points
    computer.key_directions = computer.directions
    computer.cosine, computer.error = metric.kind == COSINE, relative_error(dim + points)
    computer.key_error = relative_error(computer.key_dim + points)
    if computer.wide:
        computer.key_directions += points * dim
        computer.key_error += KEY_ERROR
    return computer


@cython.final
@cython.no_gc
cdef class InnerProductComputer(DistanceComputer):
    cdef bint cosine, knows_origin
    cdef double* squared_lengths    # of each query point
    cdef double* scratch
    cdef float* directions
    cdef float* key_directions
    cdef float[MAX_KEY_DIM] origin    # the key of the zero vector
    cdef double unit, mean_length, error, key_error

    def __dealloc__(self):
        free(self.squared_lengths)
        free(self.directions)

    cdef void set_query(self, const float* points, double radius) noexcept nogil:
        cdef size_t point, j, dim = self.dim
        cdef double length, scale, longest = 0
        self.points = points
        for point in range(<size_t>self.point_count):
            self.squared_lengths[point] = simd.exact_product(
                points + point * dim, points + point * dim, dim
            )
            longest = max(longest, sqrt(self.squared_lengths[point]))
        for point in range(<size_t>self.point_count):
            length = sqrt(self.squared_lengths[point]) if self.cosine else longest
            scale = 1 / length if length else 0
            for j in range(point * dim, (point + 1) * dim):
                self.directions[j] = points[j] * scale
        self.unit = self.metric.point_scale * (1 if self.cosine else longest)
        self.set_radius(radius)

    cdef void set_query_keys(self) noexcept nogil:
        cdef int point, j
        if not self.wide:
            return
        if not self.knows_origin:
            for j in range(self.dim):
                self.scratch[j] = -self.mean[j]
            self.knows_origin, self.mean_length = True, self.project(self.scratch, self.origin)
        for point in range(self.point_count):
            for j in range(self.dim):
                self.scratch[j] = self.directions[<size_t>point * self.dim + j]
            self.project(self.scratch, self.key_directions + point * self.key_dim)

    cdef void set_radius(self, double radius) noexcept nogil:
        cdef double scaled = radius / self.unit if self.unit else INFINITY
        cdef double slack = DROPPED_TERM if self.metric.point_weights else underflow()
        self.radius = radius
        self.threshold = scaled * (1 + (self.error if scaled > 0 else -self.error)) + slack

    cdef inline Direction _key_direction(self, int point) noexcept nogil:
        # A wide key's error grows with the vector's distance from the mean, not from the origin.
        return Direction(
            self.key_directions + point * self.key_dim, self.cosine, self.key_error,
            self.key_error * self.mean_length + underflow(),
        )

    cdef void bound_boxes(self, const Page* page, float* out, const char* ahead) noexcept nogil:
        cdef float[BOX_ROOM] low, high
        cdef float[ENTRY_ROOM] part
        cdef Direction direction
        cdef int point, dim = self.key_dim
        simd.grid_boxes(
            grid_codes(page, dim), grid_origin(page), grid_step(page, dim), page.count, dim,
            low, high,
        )
        if self.wide:
            self._about_the_origin(low, high, page.count)
        for point in range(self.point_count):
            direction = self._key_direction(point)
            simd.box_products(low, high, page.count, dim, &direction, part)
            self.combine(point, part, page.count, out)

    cdef bint bound_keys(self, const Page* leaf, float* out, const char* ahead) noexcept nogil:
        cdef float[ENTRY_ROOM] part
        cdef Direction direction
        cdef int point
        for point in range(self.point_count):
            direction = self._key_direction(point)
            if self.wide:
                self._bound_wide_keys(leaf, &direction, part, ahead)
            else:
                simd.leaf_products(leaf_words(leaf), leaf.count, self.dim, &direction, part, ahead)
            self.combine(point, part, leaf.count, out)
        return True

    cdef void _about_the_origin(self, float* low, float* high, int count) noexcept nogil:
        """Wide keys are of x - mean. Turn their boxes into ones that hold the like keys of x."""
        cdef int i, j, last = self.key_dim - 1
        cdef float origin
        for j in range(last):
            origin = self.origin[j]
            for i in range(j * count, (j + 1) * count):
                low[i] -= origin
                high[i] -= origin
        # Only the lengths of the two remainders are known: they may add up, or cancel.
        origin = self.origin[last]
        for i in range(last * count, (last + 1) * count):
            low[i], high[i] = max(low[i] - origin, origin - high[i], 0), high[i] + origin

    cdef void _bound_wide_keys(self, const Page* leaf, const Direction* direction, float* out,
                               const char* ahead) noexcept nogil:
        """Seen from the origin a key is a point, but for a remainder that lies within a range."""
        cdef float[BOX_ROOM] keys
        cdef float[ENTRY_ROOM] along, squared
        cdef int i, count = leaf.count, last = self.key_dim - 1
        cdef double least, most, rest, slack, cosine, toward_rest = direction.toward[last]
        simd.leaf_columns(leaf_words(leaf), count, self.key_dim, keys)
        simd.column_distances(keys, count, last, self.origin, NULL, False, squared, ahead)
        simd.box_projection(keys, keys, count, last, self.origin, direction.toward, along)
        for i in range(count):
            least = fabs(keys[last * count + i] - self.origin[last])
            rest = most = keys[last * count + i] + self.origin[last]
            slack = 4 * (direction.error * sqrt(squared[i] + most * most) + direction.blur)
            if not self.cosine:
                out[i] = -(along[i] + toward_rest * most + slack)
                continue
            if along[i] > 0:    # then one length of the remainder makes the least angle
                rest = min(max(toward_rest * squared[i] / along[i], least), most)
            cosine = (along[i] + toward_rest * rest) / sqrt(squared[i] + rest * rest)
            cosine += slack / sqrt(squared[i] + least * least)
            out[i] = 1 - cosine if cosine < 1 else 0

    cdef bint may_be_within(self, Reader reader, uint32_t slot, uint32_t next_slot) except -1 nogil:
        cdef const uint16_t* upper
        cdef float[2] sums
        cdef float part = 0, total = 0
        cdef int point, start = 0, length = 0
        if self.point_count == 1 and self.threshold < INFINITY:
            sums[0] = sums[1] = 0
            while start < self.dim:
                upper = reader.segment(slot, start, &length)
                simd.row_products(
                    NULL, upper, self.directions + start, length,
                    halves_ahead(reader, upper, start, slot, next_slot), sums,
                )
                start += length
            if self._bound_of(sums, rough_error() + self.error) > self.threshold:
                return False
        cdef const float* vector = reader.slot_vector(slot)
        for point in range(self.point_count):
            sums[0] = sums[1] = 0
            simd.row_products(
                vector, NULL, self.directions + <size_t>point * self.dim, self.dim, NULL, sums
            )
            part = self._bound_of(sums, 2 * self.error)
            self.combine(point, &part, 1, &total)
        return total <= self.threshold

    cdef inline float _bound_of(self, const float* sums, float error) noexcept nogil:
        """From the sums over a vector that is off by at most `error` of its length."""
        cdef float length = sqrtf(sums[1]), most = sums[0] + error * length + 2 * underflow()
        if not self.cosine:
            return -most
        # To move a vector by a share of its length turns it by barely more than that in radians.
        most += error * error * length
        return 1 - most / length if most < length else 0

    cdef double distance_to(self, const float* vector, int index, double give_up) noexcept nogil:
        cdef const float* point = self.points + <size_t>index * self.dim
        cdef double squared, product = simd.exact_product(vector, point, self.dim)
        if not self.cosine:
            return 0 - product    # never a negative zero
        squared = simd.exact_product(vector, vector, self.dim) * self.squared_lengths[index]
        return min(max(1 - product / sqrt(squared), 0), 2) if squared else 1
