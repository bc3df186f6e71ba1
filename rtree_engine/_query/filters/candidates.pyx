"""The items that a region's most selective filter allows: from its postings, or from its ids."""

import numpy as np

cimport cython
from libc.stdint cimport int64_t, uint32_t

from rtree_engine._attributes.entries cimport no_slot
from rtree_engine._query.filters.geometric cimport Constraint
from rtree_engine._query.filters.ids cimport look_up_items
from rtree_engine._simd.buffers cimport IntSet, new_buffer
from rtree_engine._storage.format.page cimport damaged
from rtree_engine._tree.locate cimport Place, place_of


cdef Candidates list_candidates(Reader reader, Predicate where):
    """Distinct items among which are all matches. The region must be one that can list them."""
    cdef Constraint source = where.source(reader)
    cdef Candidates found = Candidates.__new__(Candidates)
    if source is None:
        found.looked_up = where.included.resolve(reader)
        found.buffer, found.rest = found.looked_up.items, where.without(where.included)
        if found.looked_up.rows is not None:
            found.rows = <const float*>found.looked_up.rows.data
    else:
        found.buffer = new_buffer(sizeof(Candidate))
        source.list_into(reader, found.buffer)
        if source.repeats:
            drop_repeats(found.buffer)
        found.rest = where.without(source) if source.lists_exactly else where
    found.items, found.count = <const Candidate*>found.buffer.data, found.buffer.size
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


cdef object ascending_ranks(const Candidate* items, size_t count):
    ranks = np.empty(count, np.uint32)
    cdef uint32_t[::1] out = ranks
    cdef size_t place
    for place in range(count):
        out[place] = items[place].rank
    ranks.sort()
    return ranks


@cython.final
@cython.no_gc
cdef class Candidates:
    cdef const float* vector_of(self, Reader reader, Candidate candidate) except NULL nogil:
        cdef Place place
        if self.rows:
            return self.rows + <size_t>candidate.slot * reader.layout.dim
        if candidate.slot != no_slot():
            return reader.slot_vector(candidate.slot)
        if not place_of(reader, candidate.item, &place):
            damaged(reader.header.value_root, "is the root of a tree that lists an absent item")
        return reader.vector(place.leaf, place.entry)

    cdef object ids(self):
        """Ascending."""
        ids = np.empty(self.count, np.int64)
        cdef int64_t[::1] out = ids
        cdef size_t place
        for place in range(self.count):
            out[place] = self.items[place].item
        ids.sort()
        return ids

    cdef object ranks(self, Reader reader):
        """Ascending, from 0."""
        if self.looked_up is not None:
            return ascending_ranks(self.items, self.count)
        cdef Buffer items = look_up_items(reader, self.ids(), False).items
        return ascending_ranks(<const Candidate*>items.data, items.size)

    cdef int keep_matches(self, Reader reader) except -1:
        """Into a new buffer, as an id set shares its own."""
        if not self.rest.conjuncts:
            return 0
        cdef Buffer kept = new_buffer(sizeof(Candidate))
        cdef size_t place
        cdef Candidate one
        with nogil:
            for place in range(self.count):
                reader.allow_interrupt(self.rest.cost + 1)
                one = self.items[place]
                if self.rest.admits(reader, one.item) and (
                    not self.rest.test_count
                    or self.rest.contains(reader, one.item, self.vector_of(reader, one))
                ):
                    (<Candidate*>kept.append())[0] = one
        self.buffer, self.items, self.count = kept, <const Candidate*>kept.data, kept.size
        return 0
