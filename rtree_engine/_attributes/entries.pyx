"""Turning columns of values, and names, into the strings of the attribute index."""

cimport cython
from libc.string cimport memchr, memcpy

from rtree_engine._attributes.strings cimport Strings

NO_SLOT = no_slot()


@cython.final
cdef class Source:
    cdef int tag
    cdef const uint8_t[::1] present
    cdef const uint64_t[::1] words
    cdef list texts

    def __init__(self, int tag, column):
        self.tag, self.words, self.texts = tag, column.words, column.texts
        self.present = column.present.view("u1")


cdef inline void put_long(uint8_t* place, uint32_t number) noexcept:
    put_short(place, number >> 16)
    put_short(place + 2, number & 0xFFFF)


def add_rows(Strings out not None, const int64_t[::1] ids, const uint32_t[::1] slots,
             dict columns not None):
    """The slot and values of each item that has a slot: in order, if the ids ascend."""
    cdef list sources = [Source(tag, columns[tag]) for tag in sorted(columns)]
    cdef Source source
    cdef Py_ssize_t row
    cdef uint8_t* text
    for row in range(ids.shape[0]):
        if slots[row] == no_slot():
            continue
        text = out.extend(ROW_HEAD + 4)
        put_row_head(text, ids[row], 0)
        put_long(text + ROW_HEAD, slots[row])
        for source in sources:
            if not source.present[row]:
                continue
            if source.tag % KINDS >= TEXT:
                add_parts(out, ids[row], source.tag, source.texts[source.words[row]])
            else:
                text = out.extend(ROW_HEAD + 8)
                put_row_head(text, ids[row], source.tag)
                put_big_endian(text + ROW_HEAD, source.words[row])


cdef int add_parts(Strings out, int64_t item, int tag, bytes value) except -1:
    cdef Py_ssize_t part, length
    cdef uint8_t* text
    for part in range(len(value) // PART_BYTES + 1):
        length = min(PART_BYTES, len(value) - part * PART_BYTES)
        text = out.extend(ROW_HEAD + 2 + length)
        put_row_head(text, item, tag)
        put_short(text + ROW_HEAD, part)
        memcpy(text + ROW_HEAD + 2, <char*>value + part * PART_BYTES, length)
    return 0


def add_postings(Strings out not None, const int64_t[::1] ids, const uint32_t[::1] slots, int tag,
                 column):
    """A string for each value, or each member of a list, in the order of the rows."""
    cdef Source source = Source(tag, column)
    cdef uint8_t[8] word
    cdef const uint8_t* start
    cdef const uint8_t* stop
    cdef const uint8_t* end
    cdef Py_ssize_t row
    cdef bytes value
    for row in range(ids.shape[0]):
        if not source.present[row]:
            continue
        if tag % KINDS < TEXT:
            put_big_endian(word, source.words[row])
            add_posting(out, tag, word, 8, ids[row], slots[row])
            continue
        value = source.texts[source.words[row]]
        start = value
        end = start + len(value)
        while start <= end:
            stop = <const uint8_t*>memchr(start, LIST_SEPARATOR, end - start)
            stop = stop if stop else end
            add_posting(out, tag, start, min(stop - start, POSTED_BYTES), ids[row], slots[row])
            start = stop + 1


cdef int add_posting(Strings out, int tag, const uint8_t* value, int length, int64_t item,
                     uint32_t slot) except -1:
    cdef bint ended = tag % KINDS >= TEXT
    cdef uint8_t* text = out.extend(3 + length + ended + POSTING_TAIL)
    text += put_posting_head(text, tag, value, length)
    text[0] = 0
    put_id(text + ended, item)
    put_long(text + ended + 8, slot)
    return 0


def add_names(Strings out not None, const int64_t[::1] ids, const uint32_t[::1] hashes):
    cdef Py_ssize_t row
    cdef uint8_t* text
    for row in range(ids.shape[0]):
        text = out.extend(13)
        text[0] = NAMES
        put_long(text + 1, hashes[row])
        put_id(text + 5, ids[row])


cdef int id_offset(Strings strings, size_t index) noexcept:
    """Where a string that ends in a slot has its id; 0 for other strings."""
    cdef const uint8_t* text = strings.text(index)
    cdef int length = strings.length(index)
    if text[0] == POSTINGS and length > POSTING_TAIL:
        return length - POSTING_TAIL
    return text[0] == ROWS and length == ROW_HEAD + 4 and not short_at(text + 9)


def slot_owners(Strings strings not None, int64_t[::1] ids):
    """Put in `ids` the item of each string that ends in a slot; returns how many there are."""
    cdef size_t index, found = 0
    for index in range(strings.count()):
        if id_offset(strings, index):
            ids[found] = id_at(strings.text(index) + id_offset(strings, index))
            found += 1
    return found


def replace_slots(Strings strings not None, const uint32_t[::1] slots):
    """Give the strings that end in a slot these ones instead, in turn."""
    cdef size_t index, done = 0
    for index in range(strings.count()):
        if id_offset(strings, index):
            put_long(strings.text(index) + strings.length(index) - 4, slots[done])
            done += 1
