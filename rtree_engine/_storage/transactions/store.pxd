from rtree_engine._storage.lmdb.environment cimport Environment
from rtree_engine._storage.pool cimport Pool, Stats
from rtree_engine._storage.snapshot cimport WriteSet


cdef class Store:
    cdef readonly object path
    cdef readonly Pool pool
    cdef readonly Stats stats
    cdef readonly bint readonly
    cdef readonly int dim
    cdef object folder
    cdef Environment environment
    cdef int descriptor
    cdef set dependents

    cdef int require_open(self) except -1
    cdef object writable_folder(self)
    cdef int adopt(self, dependent) except -1
    cdef tuple latest(self)
    cdef int catch_up(self) except -1
    cdef int commit(self, WriteSet write_set, Pool pool) except -1
    cdef int _follow_the_file(self) except -1
