from rtree_engine._query.walk cimport Walk


cdef bint walk_is_favoured(Walk walk) noexcept nogil
cdef bint try_walk(Walk walk, bint in_batch) except -1 nogil
