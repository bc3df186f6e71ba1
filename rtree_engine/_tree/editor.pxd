cimport cython
from libc.stdint cimport uint32_t

from rtree_engine._storage.format.header cimport Header
from rtree_engine._storage.format.page cimport Layout, Page
from rtree_engine._storage.reader cimport Reader
from rtree_engine._storage.snapshot cimport WriteSet
from rtree_engine._tree.node cimport Node


@cython.final
cdef class Editor:
    cdef Reader reader
    cdef WriteSet write_set
    cdef Header header
    cdef Layout layout
    cdef dict nodes, edited
    cdef unsigned steps

    cdef Node node(self, uint32_t number, int level)
    cdef Node root(self)
    cdef Node parent_of(self, Node node)
    cdef Node create_node(self, int level)
    cdef int refresh_above(self, Node node) except -1
    cdef const Page* read(self, uint32_t number, int kind) except NULL
    cdef Page* edit(self, uint32_t number, int kind) except NULL
    cdef Page* create(self, uint32_t number, int kind, int level) except NULL
    cdef int drop(self, uint32_t number) except -1
    cdef int allow_interrupt(self) except -1
    cdef int flush(self) except -1
