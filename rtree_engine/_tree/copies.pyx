"""The slots of items that have attributes, which let a posting lead straight to a vector.

A wide vector has one already. A narrow one moves from leaf to leaf, so it is copied into a slot.
"""

import numpy as np

from libc.stdint cimport int64_t, uint32_t

from rtree_engine._storage.format.page cimport damaged, leaf_slots
from rtree_engine._storage.reader cimport Reader
from rtree_engine._tree.editor cimport Editor
from rtree_engine._tree.locate cimport Place, place_of
from rtree_engine._tree.vector_heap cimport release_slot, store_vector


def take_slots(Reader reader not None, const int64_t[::1] ids):
    """A slot for each of these items, which are in the write set. For wide ones it only reads."""
    slots = np.empty(ids.shape[0], np.uint32)
    cdef Editor editor = None if reader.layout.wide else Editor(reader)
    cdef uint32_t[::1] out = slots
    cdef Py_ssize_t row
    cdef Place place
    for row in range(ids.shape[0]):
        if not place_of(reader, ids[row], &place):
            damaged(reader.header.id_root, "is the root of an id map that lacks an item")
        if editor is None:
            out[row] = leaf_slots(place.leaf)[place.entry]
        else:
            out[row] = store_vector(editor, reader.vector(place.leaf, place.entry))
            editor.allow_interrupt()
    if editor is not None:
        editor.flush()
    return slots


def release_slots(Reader reader not None, const uint32_t[::1] slots):
    cdef Py_ssize_t row
    if reader.layout.wide or not slots.shape[0]:
        return
    cdef Editor editor = Editor(reader)
    for row in reversed(range(slots.shape[0])):    # so that an upsert gets the same ones back
        release_slot(editor, slots[row])
    editor.flush()
