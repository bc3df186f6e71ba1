from rtree_engine._query.filters.predicate cimport Where
from rtree_engine._storage.reader cimport Reader

cdef int follow_region(Reader reader, Where where) except -1
