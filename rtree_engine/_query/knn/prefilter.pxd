from rtree_engine._query.filters.candidates cimport Shortlist
from rtree_engine._query.knn.topk cimport Collector


cdef int scan_shortlist(Collector collector, Shortlist few) except -1 nogil
