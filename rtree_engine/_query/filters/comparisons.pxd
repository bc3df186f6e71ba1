from rtree_engine._query.filters.predicate cimport Predicate
from rtree_engine._storage.reader cimport Reader

cdef enum:
    EQUAL, BELOW, AT_MOST, ABOVE, AT_LEAST, AMONG, HAS, STARTS_WITH, EXISTS


cdef Predicate passing(Reader reader, tuple tests)
