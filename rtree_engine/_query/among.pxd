from libc.stdint cimport int64_t

from rtree_engine._query.collector cimport Collector
from rtree_engine._query.shortlist cimport Shortlist
from rtree_engine._query.where cimport Where
from rtree_engine._storage.reader cimport Reader


cdef Shortlist worth_scanning(Reader reader, Where where, int64_t k, double radius)
cdef int scan_shortlist(Collector collector, Shortlist few) except -1 nogil
