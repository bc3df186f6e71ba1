cimport cython

from rtree_engine._storage.pool cimport Pool
from rtree_engine._storage.reader cimport SessionCache
from rtree_engine._storage.snapshot cimport Snapshot
from rtree_engine._storage.transactions.store cimport Store


@cython.final
cdef class Hold:
    cdef Store store
    cdef Snapshot snapshot
    cdef Pool pool
    cdef object __weakref__


@cython.final
cdef class SessionHold(SessionCache):
    cdef readonly Snapshot snapshot
    cdef Store store
    cdef object lock
    cdef object __weakref__
