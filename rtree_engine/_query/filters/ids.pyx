"""Sets of ids for filters, and looking a set's items up instead of seeking them leaf by leaf."""

import numpy as np

cimport cython
from libc.stdint cimport uint32_t

from rtree_engine._query.filters.geometric cimport Candidate
from rtree_engine._simd.buffers cimport new_buffer
from rtree_engine._storage.format.page cimport (
    NODE, damaged, leaf_ids, leaf_key, leaf_slots, named_bit,
)
from rtree_engine._storage.reader cimport NODE_PIN
from rtree_engine._tree.idmap cimport look_up
from rtree_engine._tree.locate cimport Place, rank_at

cdef enum:
    MOST_KEPT_BYTES = 1 << 23


@cython.final
@cython.no_gc
cdef class LookedUp:
    """The items of an id set that are present. It never changes once made."""


@cython.final
cdef class IdSet:
    def __init__(self, ids):
        self.ids = ids
        self.members = IntSet(ids)

    cdef LookedUp resolve(self, Reader reader):
        """The result is kept as long as pages would be: until a commit, or `clear_pool`.

        It is a cache of the pages that it came from. Each use counts them as hits, so that a
        query's page accesses are the same whether its region is new or not.
        """
        cdef LookedUp found = self.kept
        era = reader.pool.era, reader.commit
        if found is not None and found.era == era and not reader.uncommitted:
            reader.hits += found.accesses
            return found
        found = look_up_items(reader, self.ids, True)
        cdef size_t each = sizeof(Candidate) + (0 if found.rows is None else found.rows.width)
        if not reader.uncommitted and found.items.size * each <= MOST_KEPT_BYTES:
            found.era, self.kept = era, found
        return found


cdef LookedUp look_up_items(Reader reader, const int64_t[::1] ids, bint with_vectors):
    """The ids are distinct and ascending. Each leaf is read once."""
    cdef LookedUp found = LookedUp.__new__(LookedUp)
    cdef Py_ssize_t row, start = 0, count = ids.shape[0]
    found.accesses, found.items = -reader.reads - reader.hits, new_buffer(sizeof(Candidate))
    if with_vectors and not reader.layout.wide:
        found.rows = new_buffer(reader.layout.dim * sizeof(float))
    places = np.empty(count, np.int64)    # a leaf's number above a row of `ids`
    cdef int64_t[::1] place = places
    with nogil:
        for row in range(count):
            reader.allow_interrupt(2)
            place[row] = (look_up(reader, ids[row]) & ~named_bit()) << 32 | row
    places.sort()
    with nogil:
        for row in range(count):
            if row + 1 == count or place[row + 1] >> 32 != place[row] >> 32:
                if place[row] >> 32:
                    take_from_leaf(reader, found, &ids[0], &place[start], row + 1 - start)
                start = row + 1
    found.accesses += reader.reads + reader.hits
    return found


cdef int take_from_leaf(Reader reader, LookedUp found, const int64_t* ids, const int64_t* places,
                        Py_ssize_t count) except -1 nogil:
    cdef Place leaf = Place(NULL, places[0] >> 32, 0)
    cdef Py_ssize_t i
    cdef int entry
    cdef int64_t item
    cdef uint32_t slot = 0
    leaf.leaf = reader.page(NODE_PIN, leaf.number, NODE)
    reader.allow_interrupt(count)
    cdef uint32_t first = rank_at(reader, &leaf)
    for i in range(count):
        item, entry = ids[<uint32_t>places[i]], 0
        while entry < leaf.leaf.count and leaf_ids(leaf.leaf)[entry] != item:
            entry += 1
        if leaf.leaf.level or entry == leaf.leaf.count or first + entry >= reader.header.items:
            damaged(leaf.number, "lacks an item that the id map puts there")
        if reader.layout.wide:
            slot = leaf_slots(leaf.leaf)[entry]
        elif found.rows is not None:
            slot = found.rows.size
            leaf_key(leaf.leaf, entry, reader.layout.dim, <float*>found.rows.append())
        (<Candidate*>found.items.append())[0] = Candidate(item, slot, first + entry)
    return 0
