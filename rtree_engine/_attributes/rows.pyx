"""Reading items' values back from their row strings, in the tree or in loose pages."""

import numpy as np

from rtree_engine._attributes.column import Column
from rtree_engine.errors import CorruptIndexError

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp

from rtree_engine._attributes.entries cimport (
    KINDS, PART_BYTES, ROW_HEAD, ROWS, TEXT, id_at, no_slot, put_row_head, short_at,
)
from rtree_engine._attributes.seek cimport Spot, read_next, seek, unpack
from rtree_engine._attributes.strings cimport Strings, big_endian
from rtree_engine._storage.format.page cimport MAX_STRING, Page, sound_strings
from rtree_engine._storage.reader cimport Reader


@cython.final
cdef class Target:
    cdef readonly object column
    cdef uint8_t[::1] present
    cdef uint64_t[::1] words
    cdef list texts
    cdef dict parts    # of long texts, by row and then by number

    def __init__(self, int tag, Py_ssize_t count):
        self.column = Column.unset(tag % KINDS, count)
        self.present, self.words = self.column.present.view("u1"), self.column.words
        self.texts, self.parts = self.column.texts, {}

    cdef int put_text(self, Py_ssize_t row, bytes text) except -1:
        self.present[row], self.words[row] = True, len(self.texts)
        self.texts.append(text)
        return 0

    cdef bint join_parts(self) except -1:
        """False if a part is missing; that text is then left unset."""
        cdef bint whole = True
        for row, parts in self.parts.items():
            last = min([n for n, part in parts.items() if len(part) < PART_BYTES], default=-1)
            if last >= 0 and all([number in parts for number in range(last)]):
                self.put_text(row, b"".join([parts[number] for number in range(last + 1)]))
            else:
                whole = False
        return whole


@cython.final
cdef class Rows:
    """The slots of `count` items, and their values under some tags."""

    cdef readonly object slots
    cdef uint32_t[::1] slot_view
    cdef dict targets
    cdef bint malformed

    def __init__(self, Py_ssize_t count, tags):
        self.slot_view = self.slots = np.full(count, no_slot(), np.uint32)
        self.targets = {tag: Target(tag, count) for tag in tags}

    cdef int take(self, Py_ssize_t row, const uint8_t* text, int length) except -1:
        cdef int tag = short_at(text + 9)
        cdef Target target = self.targets.get(tag)
        text, length = text + ROW_HEAD, length - ROW_HEAD
        if not tag and length == 4:
            self.slot_view[row] = <uint32_t>short_at(text) << 16 | short_at(text + 2)
        elif target is None:
            pass
        elif tag % KINDS < TEXT and length == 8:
            target.present[row], target.words[row] = True, big_endian(text)
        elif tag % KINDS < TEXT or length < 2:
            self.malformed = True
        elif short_at(text) or length - 2 >= PART_BYTES:
            target.parts.setdefault(row, {})[short_at(text)] = text[2:length]
        else:
            target.put_text(row, text[2:length])
        return 0

    def take_loose(self, Strings strings not None, dict row_of not None):
        """Take those of a page's strings that belong to the items in `row_of`."""
        cdef size_t i
        for i in range(strings.count()):
            if is_row(strings, i):
                row = row_of.get(id_at(strings.text(i) + 1))
                if row is not None:
                    self.take(row, strings.text(i), strings.length(i))

    def columns(self):
        """The columns by tag, once every string has been taken."""
        cdef Target target
        for target in self.targets.values():
            self.malformed |= not target.join_parts()
        return {tag: target.column for tag, target in self.targets.items()}


def read_rows(Reader reader not None, const int64_t[::1] ids, tags):
    """The items' slots, and a column for each tag. An item without values has NO_SLOT."""
    cdef Rows rows = Rows(ids.shape[0], tags)
    cdef uint8_t[ROW_HEAD + 8] key
    cdef uint8_t[MAX_STRING] text
    cdef Py_ssize_t row
    cdef Spot spot
    cdef int length
    for row in range(ids.shape[0] if tags else 0):
        reader.allow_interrupt(4)
        put_row_head(key, ids[row], 0)
        seek(reader, key, ROW_HEAD, &spot)
        length = read_next(reader, &spot, text)
        while length > ROW_HEAD and not memcmp(text, key, 9):
            rows.take(row, text, length)
            length = read_next(reader, &spot, text)
    columns = rows.columns()
    if rows.malformed:
        raise CorruptIndexError("the stored value of an attribute is malformed")
    return rows.slots, columns


def loose_strings(bytes data not None):
    """The strings of a page from anywhere, if it is a well-formed leaf of an attribute index."""
    cdef Strings found = Strings()
    cdef const Page* page = <const Page*><const char*>data
    if sound_strings(data) and not page.level:
        unpack(page, 0, page.count, found)
    return found


def tags_in(Strings strings not None):
    """The tags of the values among these strings."""
    cdef size_t i
    tags = set()
    for i in range(strings.count()):
        if is_row(strings, i) and short_at(strings.text(i) + 9) % KINDS:
            tags.add(short_at(strings.text(i) + 9))
    return tags


cdef inline bint is_row(Strings strings, size_t index) noexcept:
    return strings.length(index) > ROW_HEAD and strings.text(index)[0] == ROWS
