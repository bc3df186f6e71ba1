from rtree_engine._query.knn.topk cimport Collector


cdef class Answers:
    cdef int take(self, Py_ssize_t row, Collector collector) except -1 nogil
