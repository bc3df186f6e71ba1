"""Writes the pages of a bulk load as its items arrive in leaf order, holding one node a level."""

import numpy as np

from libc.stdint cimport INT64_MIN, int64_t, uint32_t

from rtree_engine._storage.format.header cimport Header
from rtree_engine._storage.format.page cimport (
    IDS, PAGE_FLOATS, VECTORS, Page, blank_page, id_keys, id_values, page_key, finalize, set_floats,
    vector_page_number,
)
from rtree_engine._tree.node cimport Node, new_node


cdef class Packer:
    """Hands each finished page to `put(key, page)`, and fills in the header."""

    cdef Header header
    cdef object plan, put
    cdef list open_nodes, first_pages, places
    cdef int leaf_size, floats_filled
    cdef bytearray vector_page
    cdef uint32_t vector_pages

    def __init__(self, Header header not None, plan, put):
        self.header, self.plan, self.put = header, plan, put
        self.first_pages = []
        for width in plan.widths:
            self.first_pages.append(header.next_page)
            header.next_page += width
            header.pages += width
        header.root, header.height = header.next_page - 1, len(plan.widths)
        self.places = [0] * header.height
        self.open_nodes = [
            new_node(&header.layout, level, 0) for level in range(header.height)
        ]
        self.leaf_size = self._size(0)
        if not plan.items:
            self._close(0)

    cdef int _size(self, int level) except -1:
        return self.plan.size(level, self.places[level])

    cdef int _write(self, bytearray page, uint32_t number) except -1:
        self.put(page_key(number), finalize(page, number, self.header.commit))
        return 0

    cdef int _close(self, int level) except -1:
        cdef Node parent, node = self.open_nodes[level]
        cdef bint is_root = level + 1 == len(self.places)
        node.number = self.first_pages[level] + self.places[level]
        node.parent = 0 if is_root else self.first_pages[level + 1] + self.places[level + 1]
        self._write(node.encode(), node.number)
        if not is_root:
            parent = self.open_nodes[level + 1]
            parent.add_child(node)
            if parent.count == self._size(level + 1):
                self._close(level + 1)
        node.count = 0
        self.places[level] += 1
        return 0

    def add_items(self, const float[:, ::1] keys, const uint32_t[::1] order,
                  const int64_t[::1] ids):
        """Take the next items, `keys[order]`; returns their leaves. A vector's slot is its rank."""
        cdef uint32_t[::1] leaves = np.empty(ids.shape[0], np.uint32)
        cdef Node leaf = self.open_nodes[0]
        cdef uint32_t number = self.first_pages[0] + self.places[0]
        cdef Py_ssize_t row
        for row in range(ids.shape[0]):
            leaf.add(&keys[order[row], 0], NULL, ids[row], self.header.items)
            leaves[row] = number
            self.header.items += 1
            if leaf.count == self.leaf_size:
                self._close(0)
                number += 1
                self.leaf_size = self._size(0)
        return leaves.base

    def add_vectors(self, const float[:, ::1] vectors):
        """Take the vectors of the next slots."""
        cdef const float* values = &vectors[0, 0]
        cdef int64_t length, left = vectors.shape[0] * vectors.shape[1]
        self.header.slots += vectors.shape[0]
        while left:
            if not self.floats_filled:
                self.vector_page = blank_page(VECTORS, 0)
            length = min(left, PAGE_FLOATS - self.floats_filled)
            set_floats(<Page*><char*>self.vector_page, self.floats_filled, values, length)
            values, left = values + length, left - length
            self.floats_filled += length
            if self.floats_filled == PAGE_FLOATS:
                self.close_vector_page()

    def close_vector_page(self):
        if self.floats_filled:
            self._write(self.vector_page, vector_page_number(self.vector_pages))
            self.vector_pages, self.floats_filled = self.vector_pages + 1, 0
            self.header.pages += 1

    def add_id_map(self, ids, values):
        """Write the id map, from all ids in ascending order and their values."""
        self.header.id_height = 0
        while True:
            ids, values = self._id_level(ids, values, self.header.id_height)
            self.header.id_height += 1
            if len(ids) == 1:
                self.header.id_root = values[0]
                return

    def _id_level(self, ids, values, int level):
        cdef const int64_t[::1] keys = ids
        cdef const uint32_t[::1] targets = values
        cdef int capacity = self.header.layout.id_capacity, entry
        cdef int64_t start, place, count = keys.shape[0]
        cdef int64_t width = max(1, (count + capacity - 1) // capacity)
        cdef bytearray data
        cdef Page* page
        firsts, numbers = np.empty(width, np.int64), np.empty(width, np.uint32)
        for place in range(width):
            data, start = blank_page(IDS, level), place * count // width
            page = <Page*><char*>data
            page.count = (place + 1) * count // width - start
            for entry in range(page.count):
                id_keys(page)[entry] = keys[start + entry]
                id_values(page)[entry] = targets[start + entry]
            firsts[place] = keys[start] if place else INT64_MIN
            numbers[place] = self.header.new_page()
            self._write(data, numbers[place])
        return firsts, numbers
