cimport cython

from rtree_engine._storage.pool cimport Pool, Stats
from rtree_engine._storage.reader cimport Reading
from rtree_engine._storage.snapshot cimport WriteSet
from rtree_engine._storage.transactions.store cimport Store


@cython.final
cdef class WriteTransaction:
    cdef Store store
    cdef Pool pool
    cdef list write_sets
    cdef object lock, timeout, turn
    cdef str ended
    cdef int process, calls
    cdef object __weakref__

    cdef int require_open(self) except -1
    cdef int enter(self, bint writing) except -1
    cpdef leave(self)
    cdef Reading reading(self, WriteSet write_set, Pool pool=*, Stats stats=*)
    cdef WriteSet push(self)
    cdef int pop(self, WriteSet write_set, bint keep) except -1
    cpdef start(self)
    cpdef commit(self)
    cdef int end(self, str reason) except -1
    cdef int _release(self) except -1


cdef object one_write(WriteTransaction transaction, bint alone)
