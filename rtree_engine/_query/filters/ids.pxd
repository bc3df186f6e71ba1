cimport cython
from libc.stdint cimport int64_t

from rtree_engine._simd.buffers cimport Buffer, IntSet
from rtree_engine._storage.reader cimport Reader


@cython.final
cdef class LookedUp:
    cdef Buffer items    # of Candidate, leaf by leaf
    cdef Buffer rows     # the narrow vectors; an item's `slot` is its row here. None if wide
    cdef int64_t accesses
    cdef object era


@cython.final
cdef class IdSet:
    cdef readonly object ids
    cdef IntSet members
    cdef LookedUp kept

    cdef LookedUp resolve(self, Reader reader)


cdef LookedUp look_up_items(Reader reader, const int64_t[::1] ids, bint with_vectors)
