cimport cython
from libc.stdint cimport uint32_t, uint64_t


@cython.final
cdef class FileMap:
    cdef const char* start
    cdef size_t length


@cython.final
cdef class MappedCommit:
    cdef FileMap file
    cdef size_t page_size
    cdef uint64_t root, pages

    cdef const char* find(self, uint32_t number) except NULL nogil


cdef MappedCommit map_commit(int descriptor, uint64_t txn, MappedCommit previous)
