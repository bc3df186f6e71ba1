"""Finding single items: by rank, down the imageID ranges, and by id, through the id map.

Ranks count from 0 in compiled code and from 1 at the functions that Python calls.
"""

import numpy as np

from libc.string cimport memcpy

from rtree_engine._storage.format.page cimport (
    NODE, damaged, inner_children, inner_ends, items_before, leaf_ids, named_bit,
)
from rtree_engine._storage.reader cimport NODE_PIN, PATH_PIN, child_of
from rtree_engine._tree.idmap cimport look_up


cdef int entry_at(const Page* page, uint32_t offset) noexcept nogil:
    """The entry whose range holds the node's item number `offset`."""
    cdef int middle, low = 0, high = page.count - 1
    while low < high:
        middle = (low + high) // 2
        if inner_ends(page)[middle] > offset:
            high = middle
        else:
            low = middle + 1
    return low


cdef const Page* leaf_at(Reader reader, uint32_t rank, Subtree* subtree) except NULL nogil:
    """Narrow `subtree`, which holds `rank`, to the leaf that does."""
    cdef const Page* page = reader.node(NODE_PIN, subtree[0])
    while subtree.level:
        subtree[0] = child_of(page, subtree[0], entry_at(page, rank - subtree.first))
        page = reader.node(NODE_PIN, subtree[0])
    return page


cdef int place_of(Reader reader, int64_t item, Place* place) except -1 nogil:
    """1 and the item's place, or 0 if there is no such id."""
    cdef uint32_t value = look_up(reader, item)
    cdef int entry
    if not value:
        return 0
    place.number = value & ~named_bit()
    place.leaf = reader.page(NODE_PIN, place.number, NODE)
    if not place.leaf.level:
        for entry in range(place.leaf.count):
            if leaf_ids(place.leaf)[entry] == item:
                place.entry = entry
                return 1
    return damaged(place.number, "lacks an item that the id map puts there")


cdef int64_t rank_at(Reader reader, const Place* place) except -1 nogil:
    cdef uint32_t level, number = place.number, parent = place.leaf.parent
    cdef int64_t rank = place.entry
    cdef const Page* page
    cdef int entry
    for level in range(1, reader.header.height):
        page = reader.page(PATH_PIN, parent, NODE)
        entry = 0
        while page.level and entry < page.count and inner_children(page)[entry] != number:
            entry += 1
        if page.level != level or entry == page.count:
            damaged(number, "is not a child of the page that it names as its parent")
        rank += items_before(page, entry)
        number, parent = parent, page.parent
    if number != reader.header.root or rank >= reader.header.items:
        damaged(place.number, "does not hang from the root")
    return rank


cdef int find(Reader reader, int64_t item, Place* place) except -1 nogil:
    reader.allow_interrupt(4)
    if not place_of(reader, item, place):
        with gil:
            raise KeyError(item)
    return 0


def id_map_values(Reader reader not None, const int64_t[::1] ids):
    """For each id, whether it is present and whether it has a name."""
    values = np.empty(ids.shape[0], np.uint32)
    cdef uint32_t[::1] out = values
    cdef Py_ssize_t row
    with nogil:
        for row in range(ids.shape[0]):
            out[row] = look_up(reader, ids[row])
    return values != 0, values >= named_bit()


def vectors_of(Reader reader not None, const int64_t[::1] ids):
    vectors = np.empty((ids.shape[0], reader.layout.dim), np.float32)
    cdef float[:, ::1] out = vectors
    cdef Py_ssize_t row
    cdef Place place
    with nogil:
        for row in range(ids.shape[0]):
            find(reader, ids[row], &place)
            memcpy(&out[row, 0], reader.vector(place.leaf, place.entry), 4 * reader.layout.dim)
    return vectors


def ranks_of(Reader reader not None, const int64_t[::1] ids):
    ranks = np.empty(ids.shape[0], np.int64)
    cdef int64_t[::1] out = ranks
    cdef Py_ssize_t row
    cdef Place place
    with nogil:
        for row in range(ids.shape[0]):
            find(reader, ids[row], &place)
            out[row] = rank_at(reader, &place) + 1
    return ranks


def ids_at(Reader reader not None, ranks):
    """The ranks must lie in 1..n. They are taken in order, so that no leaf is read twice."""
    ids = np.empty(len(ranks), np.int64)
    cdef int64_t[::1] out = ids
    cdef const int64_t[::1] wanted = ranks
    cdef const Py_ssize_t[::1] order = np.argsort(ranks, kind="stable")
    cdef Subtree leaf = Subtree(0, 0, 0, 0)
    cdef const Page* page = NULL
    cdef Py_ssize_t i
    cdef uint32_t rank
    with nogil:
        for i in range(order.shape[0]):
            rank = wanted[order[i]] - 1
            if rank >= leaf.first + leaf.items:
                leaf = reader.root()
                page = leaf_at(reader, rank, &leaf)
            out[order[i]] = leaf_ids(page)[rank - leaf.first]
    return ids
