from rtree_engine._query.filters.candidates cimport Candidates
from rtree_engine._query.knn.topk cimport TopK


cdef int scan_candidates(TopK topk, Candidates candidates) except -1 nogil
