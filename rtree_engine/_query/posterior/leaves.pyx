"""What a log-posterior needs to know of the tree's shape, gathered once for a snapshot."""

import numpy as np

from libc.stdint cimport int64_t, uint32_t

from rtree_engine._query.code_products cimport group_count
from rtree_engine._simd.kernels cimport GROUP_SLOTS, simd
from rtree_engine._storage.format.page cimport (
    BOX_ROOM, Page, damaged, grid_codes, grid_origin, grid_step, inner_ends, leaf_slots,
)
from rtree_engine._storage.reader cimport NODE_PIN, Reader, Subtree, child_of
from rtree_engine._tree.locate cimport entry_at


cdef const Page* node_at(Reader reader, uint32_t rank, uint32_t level,
                         Subtree* subtree) except NULL nogil:
    subtree[0] = reader.root()
    cdef const Page* page = reader.node(NODE_PIN, subtree[0])
    reader.allow_interrupt(1)
    while subtree.level > level:
        subtree[0] = child_of(page, subtree[0], entry_at(page, rank - subtree.first))
        page = reader.node(NODE_PIN, subtree[0])
    return page


def ranks_by_slot(Reader reader not None):
    """The rank of the item in each slot of a wide index's groups of codes, or -1."""
    cdef int64_t[::1] ranks = np.full(<int64_t>group_count(reader) * GROUP_SLOTS, -1, np.int64)
    cdef uint32_t slot, entry, rank = 0
    cdef Subtree subtree
    cdef const Page* leaf
    with nogil:
        while rank < reader.header.items:
            leaf = node_at(reader, rank, 0, &subtree)
            for entry in range(subtree.items):
                slot = leaf_slots(leaf)[entry]
                if slot >= reader.header.slots:
                    damaged(subtree.page, "names a vector slot that does not exist")
                ranks[slot] = rank + entry
            rank += subtree.items
    return np.asarray(ranks)


def leaf_centres(Reader reader not None):
    """The centre of each leaf's box and the rank after its last, from the inner nodes alone.

    The index is narrow, and has more than one leaf.
    """
    cdef int entry, axis, place, dim = reader.layout.dim
    cdef float[BOX_ROOM] low, high
    cdef uint32_t rank = 0
    cdef Subtree subtree
    cdef const Page* page
    # There are fewer leaves than pages, and memory that is not written is not taken.
    cdef float[:, ::1] centres = np.empty((reader.header.pages, dim), np.float32)
    cdef uint32_t[::1] ends = np.empty(reader.header.pages, np.uint32)
    cdef Py_ssize_t leaf = 0
    with nogil:
        while rank < reader.header.items:
            page = node_at(reader, rank, 1, &subtree)
            if leaf + page.count > ends.shape[0]:
                damaged(subtree.page, "has more children than the index has pages")
            simd.grid_boxes(
                grid_codes(page, dim), grid_origin(page), grid_step(page, dim), page.count, dim,
                low, high,
            )
            for entry in range(page.count):
                ends[leaf] = rank + inner_ends(page)[entry]
                for axis in range(dim):
                    place = axis * page.count + entry
                    centres[leaf, axis] = (low[place] + high[place]) / 2
                leaf += 1
            rank += subtree.items
    return np.asarray(centres[:leaf]), np.asarray(ends[:leaf])
