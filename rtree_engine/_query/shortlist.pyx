"""The few items that a region's most selective attribute test allows, read from its postings."""

import numpy as np

cimport cython

from rtree_engine._geometry.buffers cimport IntSet, new_buffer
from rtree_engine._query.constraints cimport Constraint
from rtree_engine._storage.page cimport damaged
from rtree_engine._tree.locate cimport Place, place_of
from rtree_engine._values.entries cimport no_slot


cdef Shortlist shortlist(Reader reader, Where where, int64_t most):
    """Distinct items among which are all matches, if a test lists at most `most`; else None."""
    cdef Constraint source = where.source(reader)
    if source is None or source.most(reader) > most:
        return None
    cdef Shortlist found = Shortlist.__new__(Shortlist)
    found.buffer = new_buffer(sizeof(Candidate))
    source.list_into(reader, found.buffer)
    if source.repeats:
        drop_repeats(found.buffer)
    found.items, found.count = <const Candidate*>found.buffer.data, found.buffer.size
    found.rest = where.without(source) if source.lists_exactly else where
    return found


cdef int drop_repeats(Buffer buffer) except -1:
    cdef Candidate* items = <Candidate*>buffer.data
    cdef IntSet seen = IntSet()
    cdef size_t place, kept = 0
    for place in range(buffer.size):
        items[kept] = items[place]
        kept += seen.add(items[place].item)
    buffer.size = kept
    return 0


cdef const float* vector_of(Reader reader, Candidate candidate) except NULL nogil:
    cdef Place place
    if candidate.slot != no_slot():
        return reader.slot_vector(candidate.slot)
    if not place_of(reader, candidate.item, &place):
        damaged(reader.header.value_root, "is the root of a value tree that lists an absent item")
    return reader.vector(place.leaf, place.entry)


@cython.final
@cython.no_gc
cdef class Shortlist:
    cdef object ids(self):
        """Ascending."""
        ids = np.empty(self.count, np.int64)
        cdef int64_t[::1] out = ids
        cdef size_t place
        for place in range(self.count):
            out[place] = self.items[place].item
        ids.sort()
        return ids

    cdef int keep_matches(self, Reader reader) except -1:
        cdef Candidate* items = <Candidate*>self.buffer.data
        cdef size_t place, kept = 0
        cdef Candidate one
        with nogil:
            for place in range(self.count):
                reader.allow_interrupt(self.rest.cost)
                one = items[kept] = items[place]
                kept += self.rest.admits(reader, one.item) and (
                    not self.rest.test_count
                    or self.rest.contains(reader, one.item, vector_of(reader, one))
                )
        self.count = kept
        return 0
