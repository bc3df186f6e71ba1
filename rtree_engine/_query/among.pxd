from rtree_engine._query.collector cimport Collector
from rtree_engine._query.shortlist cimport Shortlist


cdef int scan_shortlist(Collector collector, Shortlist few) except -1 nogil
