from rtree_engine._query.idset cimport Subset
from rtree_engine._query.walk cimport Walk
from rtree_engine._query.where cimport Where
from rtree_engine._storage.reader cimport Reader

cdef Subset listed_items(Reader reader, Where where)
cdef int scan_listed(Walk walk, Subset listed) except -1 nogil
