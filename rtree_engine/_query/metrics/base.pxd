from libc.stdint cimport uint16_t, uint32_t

from rtree_engine._query.metrics.metric cimport Metric
from rtree_engine._storage.format.page cimport Page
from rtree_engine._storage.reader cimport Reader


cdef class DistanceComputer:
    cdef Metric metric
    cdef int dim, key_dim, point_count
    cdef bint wide
    cdef const double* mean      # of a wide index's keys, and their axes
    cdef const double* axes
    cdef const float* points
    cdef size_t distance_cost    # of an exact distance, in passes over a page, if it is that dear
    cdef double radius            # the greatest distance still of interest
    cdef float threshold            # the greatest bound that an item within the radius can have

    cdef int attach(self, Metric metric, Reader reader, int point_count) except -1
    cdef double project(self, const double* vector, float* key) noexcept nogil
    cdef void combine(self, int point, const float* part, int count, float* out) noexcept nogil
    cdef double distance(self, const float* vector) noexcept nogil

    cdef void set_query(self, const float* points, double radius) noexcept nogil
    cdef void set_query_keys(self) noexcept nogil
    cdef void set_radius(self, double radius) noexcept nogil
    cdef void bound_boxes(self, const Page* page, float* out, const char* ahead) noexcept nogil
    cdef bint bound_keys(self, const Page* leaf, float* out, const char* ahead) noexcept nogil
    cdef bint may_be_within(self, Reader reader, uint32_t slot, uint32_t next_slot) except -1 nogil
    cdef double distance_to(self, const float* vector, int index, double give_up) noexcept nogil


cdef inline const uint16_t* halves_ahead(Reader reader, const uint16_t* upper, int start,
                                         uint32_t slot, uint32_t next_slot) noexcept nogil:
    """What `may_be_within` prefetches while it reads `upper`, a segment that begins at `start`."""
    if next_slot == slot:
        return upper + reader.to_next_page // 2
    cdef const uint16_t* ahead = reader.peek_slot(next_slot, start)
    return ahead if ahead else upper
