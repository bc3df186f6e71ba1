from rtree_engine._storage.lmdb.environment cimport Environment
from rtree_engine._storage.pool cimport Pool
from rtree_engine._storage.snapshot cimport Snapshot


cdef Snapshot newest_commit(Environment environment, Pool pool)
