"""Pages as NumPy arrays, read through the pool: for the checker, the tests and the benchmarks."""

from collections import namedtuple

import numpy as np

from libc.stdint cimport int64_t, uint32_t
from libc.string cimport memcpy

from rtree_engine._storage.format.page cimport (
    FREE_SLOTS, IDS, NODE, VECTORS, Page, free_slots, id_keys, id_values, minimum_fill,
    vector_page_number,
)
from rtree_engine._storage.reader cimport NODE_PIN, Reader
from rtree_engine._tree.node cimport Node, decode_node

NodeView = namedtuple("NodeView", "page level parent least_count low high refs counts slots")
IdPageView = namedtuple("IdPageView", "level keys values")


cdef copied(const void* source, shape, dtype):
    array = np.empty(shape, dtype)
    cdef unsigned char[::1] target = array.reshape(-1).view(np.uint8)
    if target.shape[0]:
        memcpy(&target[0], source, target.shape[0])
    return array


def read_node(Reader reader not None, page=None):
    """A node, the root by default. In a leaf `refs` are ids, and `low` and `high` are the keys."""
    cdef uint32_t number = reader.header.root if page is None else page
    cdef Node node = decode_node(&reader.layout, reader.page(NODE_PIN, number, NODE), number)
    low = copied(node.lows, (node.count, node.width), np.float32)[:, :node.dim]
    high = copied(node.highs, (node.count, node.width), np.float32)[:, :node.dim]
    payloads = copied(node.payloads, node.count, np.uint32)
    return NodeView(
        number, node.level, node.parent, minimum_fill(node.capacity), low, high,
        copied(node.refs, node.count, np.int64),
        payloads.astype(np.int64) if node.level else np.ones(node.count, np.int64),
        payloads if node.wide and not node.level else payloads[:0],
    )


def read_id_page(Reader reader not None, uint32_t number):
    cdef const Page* page = reader.page(NODE_PIN, number, IDS)
    return IdPageView(
        page.level,
        copied(id_keys(page), page.count, np.int64),
        copied(id_values(page), page.count, np.uint32),
    )


def read_free_slots(Reader reader not None, uint32_t number):
    """The slots that a page of the free stack holds, and the page below it."""
    cdef const Page* page = reader.page(NODE_PIN, number, FREE_SLOTS)
    return copied(free_slots(page), page.count, np.uint32), page.parent


def touch_vector_page(Reader reader not None, uint32_t index):
    """Verify the index-th vector page, and return its number."""
    reader.page(NODE_PIN, vector_page_number(index), VECTORS)
    return vector_page_number(index)


def read_vectors(Reader reader not None, const uint32_t[::1] slots):
    vectors = np.empty((slots.shape[0], reader.layout.dim), np.float32)
    cdef float[:, ::1] out = vectors
    cdef int64_t row
    for row in range(slots.shape[0]):
        memcpy(&out[row, 0], reader.slot_vector(slots[row]), reader.layout.dim * sizeof(float))
    return vectors
