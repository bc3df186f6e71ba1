"""A test of one attribute for one operator, which can count its matches, list them, or try an item.

The values that pass are intervals of stored bytes, from bounds[0] up to but not including
bounds[1], and so on. Items are first tried by looking up their rows. Once that has cost as much as
listing the matches would, they are listed into a set.
"""

from rtree_engine._attributes.rows import read_rows

import numpy as np

cimport cython
from cpython.ref cimport PyObject
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memchr, memcmp

from rtree_engine._attributes.entries cimport (
    KINDS, LIST, LIST_SEPARATOR, PART_BYTES, POSTED_BYTES, POSTING_TAIL, POSTINGS, ROW_HEAD, ROWS,
    TEXT, as_id, id_at, put_posting_head, put_row_head,
)
from rtree_engine._attributes.seek cimport Spot, go_to, read_next, seek
from rtree_engine._attributes.strings cimport big_endian, compare
from rtree_engine._query.filters.geometric cimport Candidate
from rtree_engine._query.plan cimport tuning
from rtree_engine._simd.buffers cimport new_buffer
from rtree_engine._storage.format.page cimport MAX_STRING, Page, damaged, string_offsets
from rtree_engine._storage.pool cimport atomic_load, atomic_store

cdef extern from "Python.h" nogil:
    PyObject* list_item "PyList_GET_ITEM"(PyObject* items, Py_ssize_t index)
    Py_ssize_t list_length "PyList_GET_SIZE"(PyObject* items)
    const char* bytes_data "PyBytes_AS_STRING"(PyObject* data)
    Py_ssize_t bytes_length "PyBytes_GET_SIZE"(PyObject* data)

cdef enum:
    BITS_PER_MEMBER = 256      # a bitmap may take, which is about the size of a hashed set
    GATHERED = 4096            # postings are listed at a time


cdef AttributeTest new_attribute_test(int tag, list bounds):
    cdef AttributeTest test = AttributeTest.__new__(AttributeTest)
    cdef bytes bound
    test.tag, test.bounds, test.lists_exactly = tag, bounds, True
    for bound in bounds:
        test.lists_exactly &= len(bound) <= POSTED_BYTES
    # Two members of a list may pass, unless just one text does.
    test.repeats = tag % KINDS == LIST and not (len(bounds) == 2 and bounds[1] == bounds[0] + b"\0")
    return test


@cython.final
cdef class AttributeTest(Constraint):
    def __dealloc__(self):
        free(self.ranks)

    cdef bint passes(self, const uint8_t* value, Py_ssize_t length) noexcept nogil:
        cdef const uint8_t* end = value + length
        cdef const uint8_t* stop
        cdef Py_ssize_t low, high, middle
        cdef PyObject* bound
        while value <= end:
            stop = NULL
            if self.tag % KINDS == LIST:
                stop = <const uint8_t*>memchr(value, LIST_SEPARATOR, end - value)
            stop = stop if stop else end
            low, high = 0, list_length(<PyObject*>self.bounds)
            while low < high:
                middle = (low + high) // 2
                bound = list_item(<PyObject*>self.bounds, middle)
                if compare(
                    <const uint8_t*>bytes_data(bound), bytes_length(bound), value, stop - value
                ) <= 0:
                    low = middle + 1
                else:
                    high = middle
            if low % 2:
                return True
            value = stop + 1
        return False

    cdef bint look_up(self, Reader reader, int64_t item) except -1 nogil:
        cdef uint8_t[ROW_HEAD + 8] key
        cdef uint8_t[MAX_STRING] text
        cdef int start = ROW_HEAD + (2 if self.tag % KINDS >= TEXT else 0)
        cdef Spot spot
        reader.allow_interrupt(4)
        put_row_head(key, item, self.tag)
        seek(reader, key, ROW_HEAD, &spot)
        cdef int length = read_next(reader, &spot, text) - start
        if length < 0 or memcmp(text, key, ROW_HEAD):
            return False
        if length < PART_BYTES:
            return self.passes(text + start, length)
        with gil:
            return passes_whole(self, reader, item)

    cdef bint contains(self, Reader reader, int64_t item, const float* vector) except -1 nogil:
        if atomic_load(&self.has_members):
            return is_member(self.members, item)
        self.probes += 1    # threads may lose each other's counts, which is harmless
        if self.probes % 16 == 0 and self.lists_exactly and (
            not self.ranks or self.probes * tuning.postings_per_probe >= self.posted
        ):
            with gil:
                self.gather_members(reader)
        return self.look_up(reader, item)

    cdef int64_t most(self, Reader reader) except -1:
        if self.ranks:
            return self.posted
        cdef Py_ssize_t i, count = len(self.bounds)
        cdef int64_t posted = 0
        cdef int64_t* ranks = <int64_t*>malloc((count + 1) * sizeof(int64_t))
        if not ranks:
            raise MemoryError
        try:
            for i in range(count):
                ranks[i] = rank_of_bound(reader, self.tag, self.bounds[i], i % 2)
                if i:
                    ranks[i] = max(ranks[i], ranks[i - 1])    # bounds that were cut may cross
                    posted += (ranks[i] - ranks[i - 1]) * (i % 2)
            if not self.ranks:    # else another thread was quicker
                self.posted, self.ranks, ranks = posted, ranks, NULL
        finally:
            free(ranks)
        return posted

    cdef int list_into(self, Reader reader, Buffer out) except -1:
        cdef Py_ssize_t i
        self.most(reader)
        for i in range(0, len(self.bounds), 2):
            list_postings(reader, self.ranks[i], self.ranks[i + 1], out)
        return 0

    cdef int gather_members(self, Reader reader) except -1:
        if self.most(reader) > self.probes * tuning.postings_per_probe:
            return 0
        cdef Members members = new_members(reader, self.posted)
        cdef Buffer found = new_buffer(sizeof(Candidate))
        cdef int64_t start
        cdef Py_ssize_t i
        cdef size_t place
        for i in range(0, len(self.bounds), 2):
            for start in range(self.ranks[i], self.ranks[i + 1], GATHERED):
                found.size = 0
                list_postings(reader, start, min(start + GATHERED, self.ranks[i + 1]), found)
                for place in range(found.size):
                    add_member(members, (<Candidate*>found.data)[place].item)
        if self.members is None:
            self.members = members
            atomic_store(&self.has_members, True)
        return 0


cdef bint passes_whole(AttributeTest test, Reader reader, int64_t item) except -1:
    """For a text that is stored in several parts."""
    cdef bytes value
    for value in read_rows(reader, np.array([item]), [test.tag])[1][test.tag].texts:
        return test.passes(value, len(value))
    return False


cdef int64_t rank_of_bound(Reader reader, int tag, bytes bound, bint upper) except -1:
    """Postings hold only the start of a text, so a longer bound takes in all that begin as it."""
    cdef uint8_t[POSTED_BYTES + 12] key
    cdef int length = put_posting_head(key, tag, bound, min(len(bound), POSTED_BYTES))
    cdef Spot spot
    key[length] = 1
    return seek(reader, key, length + (upper and len(bound) > POSTED_BYTES), &spot)


cdef int list_postings(Reader reader, int64_t start, int64_t stop, Buffer out) except -1 nogil:
    cdef Spot spot
    cdef int taken
    while start < stop:
        if not go_to(reader, start, &spot):
            damaged(reader.header.value_root, "is the root of an attribute index that ends early")
        taken = min(stop - start, spot.leaf.count - spot.entry)
        read_tails(spot.leaf, spot.entry, taken, <Candidate*>out.reserve(taken))
        start, out.size = start + taken, out.size + taken
    return 0


cdef void read_tails(const Page* leaf, int first, int count, Candidate* out) noexcept nogil:
    """The id and slot that end each posting. The id may begin within the page's prefix."""
    cdef const uint8_t* data = <const uint8_t*>leaf
    cdef const unsigned short* offsets = string_offsets(leaf) + first
    cdef uint64_t word, prefix_end = big_endian(data + string_offsets(leaf)[0] - 8)
    cdef int i, own_bits
    for i in range(count):
        word = big_endian(data + offsets[i + 1] - POSTING_TAIL)
        own_bits = 8 * (offsets[i + 1] - offsets[i] - 4)
        if own_bits < 64:
            word = prefix_end << own_bits | word & ((<uint64_t>1 << own_bits) - 1)
        out[i] = Candidate(as_id(word), <uint32_t>big_endian(data + offsets[i + 1] - 8), 0)


@cython.final
cdef class Members:
    """A set of ids: a bitmap if those of the items with attributes lie close together."""

    def __dealloc__(self):
        free(self.bits)


cdef Members new_members(Reader reader, int64_t count):
    cdef Members members = Members.__new__(Members)
    members.least = id_near(reader, ROWS, 0)
    members.span = <uint64_t>id_near(reader, POSTINGS, -1) - <uint64_t>members.least
    if members.span // BITS_PER_MEMBER > <uint64_t>count:
        members.scattered = IntSet()
    else:
        members.bits = <uint64_t*>calloc(members.span // 64 + 1, 8)
        if not members.bits:
            raise MemoryError
    return members


cdef int64_t id_near(Reader reader, uint8_t section, int step) except? -1:
    """The id in the row string that lies `step` places from the start of a section."""
    cdef uint8_t[MAX_STRING] text
    cdef Spot spot
    put_row_head(text, 0, 0)
    text[0] = section
    go_to(reader, max(0, seek(reader, text, 1, &spot) + step), &spot)
    read_next(reader, &spot, text)
    return id_at(text + 1)


cdef inline int add_member(Members members, int64_t item) except -1 nogil:
    cdef uint64_t place = <uint64_t>item - <uint64_t>members.least
    if not members.bits:
        members.scattered.add(item)
    elif place <= members.span:
        members.bits[place // 64] |= <uint64_t>1 << place % 64
    return 0


cdef inline bint is_member(Members members, int64_t item) noexcept nogil:
    cdef uint64_t place = <uint64_t>item - <uint64_t>members.least
    if not members.bits:
        return members.scattered.has(item)
    return place <= members.span and members.bits[place // 64] >> place % 64 & 1
