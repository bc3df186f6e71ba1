from rtree_engine._query.knn.topk cimport TopK


cdef class Answers:
    cdef int take(self, Py_ssize_t row, TopK topk) except -1 nogil
