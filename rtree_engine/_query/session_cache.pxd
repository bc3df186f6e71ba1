from rtree_engine._query.filters.predicate cimport Predicate
from rtree_engine._storage.reader cimport Reader

cdef int follow_region(Reader reader, Predicate where) except -1
