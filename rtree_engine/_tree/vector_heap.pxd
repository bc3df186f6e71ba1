from libc.stdint cimport int64_t, uint32_t

from rtree_engine._tree.editor cimport Editor

cdef int64_t store_vector(Editor editor, const float* vector) except -1
cdef int release_slot(Editor editor, uint32_t slot) except -1
