from libc.stdint cimport uint8_t, uint32_t

from rtree_engine._storage.reader cimport Reader


cdef int refine_by_codes(Reader reader, tuple constraints, const uint32_t* slots, int count,
                         uint8_t* relations) except -1 nogil
