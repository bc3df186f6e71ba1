cimport cython
from libc.stdint cimport int64_t, uint32_t

from rtree_engine._storage.format.page cimport MAX_KEY_DIM, Layout, Page


cdef struct Box:
    float low[MAX_KEY_DIM]
    float high[MAX_KEY_DIM]


@cython.final
cdef class Node:
    cdef uint32_t number, parent
    cdef int level, count, capacity, dim, width
    cdef bint wide, dirty
    cdef float* lows          # rows of `width`, zero past `dim`; in a leaf, `highs` is `lows`
    cdef float* highs
    cdef int64_t* refs        # child pages, or ids
    cdef uint32_t* payloads   # items under each child, or the slots of wide vectors

    cdef inline float* low(self, int entry) noexcept nogil:
        return self.lows + entry * self.width

    cdef inline float* high(self, int entry) noexcept nogil:
        return self.highs + entry * self.width

    cdef void add(self, const float* low, const float* high, int64_t ref,
                  uint32_t payload) noexcept
    cdef void add_from(self, Node other, int entry) noexcept
    cdef void add_child(self, Node child) noexcept
    cdef void describe_child(self, int entry, Node child) noexcept
    cdef void remove(self, int entry) noexcept
    cdef int find(self, int64_t ref) except -1
    cdef uint32_t items(self) noexcept
    cdef void start_box(self, int entry, Box* box) noexcept
    cdef float bounds(self, Box* box) noexcept
    cdef bytearray encode(self)


cdef Node new_node(const Layout* layout, int level, uint32_t number)
cdef Node decode_node(const Layout* layout, const Page* page, uint32_t number)
