"""Streams every item through the pool in rank order, as blocks of distances from a few points."""

cimport cython
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset
from posix.stdlib cimport posix_memalign

from rtree_engine._geometry.kernels cimport simd
from rtree_engine._storage.page cimport BOX_ROOM, inner_children, leaf_ids, leaf_words
from rtree_engine._storage.reader cimport NODE_PIN, PATH_PIN, child_of
from rtree_engine._tree.locate cimport entry_at

cdef enum:
    BLOCK_ITEMS = 1024


@cython.final
cdef class DistanceScan:
    """Distances are float32: squared for l2, plain for l1. It needs the reader to itself."""

    def __cinit__(self, Reader reader not None, const float[:, ::1] points not None, bint l1,
                  const float[::1] weights=None):
        cdef int dim = reader.layout.dim
        if points.shape[1] != dim or (weights is not None and weights.shape[0] != dim):
            raise ValueError(f"the points and weights of a scan must have {dim} dimensions")
        self.reader, self.points, self.l1 = reader, points, l1
        if weights is not None:
            self.weight_array, self.weights = weights, &weights[0]
        self.stride = BLOCK_ITEMS + 16
        cdef size_t size = (points.shape[0] + 1) * self.stride * sizeof(float)
        self.ids = <int64_t*>malloc(BLOCK_ITEMS * sizeof(int64_t))
        if not self.ids or posix_memalign(<void**>&self.distances, 64, size):
            raise MemoryError
        memset(self.distances, 0, size)

    def __dealloc__(self):
        free(self.distances)
        free(self.ids)

    cdef int next_block(self) except -1 nogil:
        """Move on, and return how many items the new block has: 0 at the end."""
        cdef Subtree leaf
        cdef const char* ahead = NULL
        self.first, self.count = self.first + self.count, 0
        while (
            self.first + self.count < self.reader.header.items
            and self.count + self.reader.layout.leaf_capacity <= BLOCK_ITEMS
        ):
            self._next_leaf(self.first + self.count, &leaf, &ahead)
            self._measure(self.reader.node(NODE_PIN, leaf), ahead)
        return self.count

    cdef int _next_leaf(self, uint32_t rank, Subtree* leaf, const char** ahead) except -1 nogil:
        """The leaf that begins at `rank`. Its parent stays pinned until its children are done."""
        leaf[0], ahead[0] = self.reader.root(), NULL
        if not leaf.level:
            return 0
        if not self.parent or self.next_child == self.parent.count:
            self.twig, self.next_child = leaf[0], 0
            self.parent = self.reader.node(PATH_PIN, self.twig)
            while self.twig.level > 1:
                self.twig = child_of(
                    self.parent, self.twig, entry_at(self.parent, rank - self.twig.first)
                )
                self.parent = self.reader.node(PATH_PIN, self.twig)
        leaf[0] = child_of(self.parent, self.twig, self.next_child)
        self.next_child += 1
        if self.next_child < self.parent.count:
            ahead[0] = self.reader.peek(inner_children(self.parent)[self.next_child])
        return 0

    cdef int _measure(self, const Page* leaf, const char* ahead) except -1 nogil:
        cdef float* out = self.distances + self.count
        cdef int entry, dim = self.reader.layout.dim
        cdef Py_ssize_t point
        cdef const float* vector
        cdef float[BOX_ROOM] columns
        self.reader.allow_interrupt(self.points.shape[0] * (dim // self.reader.layout.key_dim))
        if self.reader.layout.wide:
            for entry in range(leaf.count):
                vector = self.reader.vector(leaf, entry)
                for point in range(self.points.shape[0]):
                    out[point * self.stride + entry] = simd.row_distance(
                        vector, &self.points[point, 0], self.weights, dim, self.l1
                    )
        else:
            simd.leaf_columns(leaf_words(leaf), leaf.count, dim, columns)
            for point in range(self.points.shape[0]):
                simd.column_distances(
                    columns, leaf.count, dim, &self.points[point, 0], self.weights,
                    self.l1, out + point * self.stride,
                    ahead if ahead and not point else <const char*>leaf,
                )
        memcpy(self.ids + self.count, leaf_ids(leaf), leaf.count * sizeof(int64_t))
        self.count += leaf.count
        return 0
