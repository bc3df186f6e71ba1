"""Writing the attribute index: loading it from sorted strings, and applying a batch of changes.

A change rewrites each page on its path. Neighbouring pages that change are packed anew together,
and a thin run takes in its neighbour, which is all there is to splitting and merging.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy

from rtree_engine._attributes.entries cimport PAYLOAD_PARTS
from rtree_engine._attributes.seek cimport copy_string, strings_below, unpack, value_page
from rtree_engine._attributes.strings cimport Span, Strings, compare
from rtree_engine._storage.format.header cimport Header
from rtree_engine._storage.format.page cimport (
    BODY_BYTES, MAX_HEIGHT, MAX_STRING, VALUES, Page, blank_page, damaged, page_key, prefix_offset,
    finalize, string_children, string_ends, string_offsets,
)
from rtree_engine._storage.reader cimport Reader
from rtree_engine._storage.snapshot cimport WriteSet

#: The marks of changes.
ADDED, REMOVED = 0, 1

cdef enum:
    ROOM = BODY_BYTES - 2 - 8    # less the first offset, and the bytes that a search may overread
    UNSHARED = 4                 # a leaf keeps each string's last bytes out of its prefix
    THIN_BYTES = BODY_BYTES // 3
    LOADED_BYTES = 1 << 18       # are packed at a time


cdef int common_length(Strings strings, size_t first, size_t second, int most) noexcept:
    cdef const uint8_t* one = strings.text(first)
    cdef const uint8_t* other = strings.text(second)
    cdef int length = 0
    while length < most and one[length] == other[length]:
        length += 1
    return length


cdef inline int overhead(int level) noexcept:
    return 14 if level else 2


cdef bint is_thin(Strings strings, int level) noexcept:
    return 0 < strings.data.size + strings.count() * overhead(level) < THIN_BYTES


cdef size_t fitting(Strings strings, size_t start, size_t stop, int level, int* shared) noexcept:
    """Where a page that begins at `start` must end, and the prefix that its strings share."""
    cdef int common, size = 0, unshared = 0 if level else UNSHARED
    cdef size_t end
    shared[0] = MAX_STRING
    for end in range(start, stop):
        common = common_length(strings, start, end, min(shared[0], strings.length(end) - unshared))
        size += strings.length(end) + overhead(level)
        if size - <int>(end - start) * common > ROOM:
            return end
        shared[0] = common
    return stop


cdef bytearray encoded(Strings strings, size_t start, size_t stop, int level, int shared):
    cdef bytearray data = blank_page(VALUES, level)
    cdef Page* page = <Page*><char*>data
    cdef uint16_t* offsets = string_offsets(page)
    cdef int entry, rest
    cdef int64_t total = 0
    page.count = stop - start
    memcpy(<char*>page + prefix_offset(page), strings.text(start), shared)
    offsets[0] = prefix_offset(page) + shared
    for entry in range(page.count):
        rest = strings.length(start + entry) - shared
        memcpy(<char*>page + offsets[entry], strings.text(start + entry) + shared, rest)
        offsets[entry + 1] = offsets[entry] + rest
        if level:
            total += strings.span(start + entry).weight
            string_children(page)[entry] = strings.span(start + entry).mark
            string_ends(page)[entry] = total
    return data


cdef class Writer:
    cdef Header header
    cdef list spare    # the numbers of pages that were unpacked, to be used again

    cdef uint32_t store(self, bytearray page) except 0:
        raise NotImplementedError

    cdef int pack(self, Strings strings, int level, bytes low, Strings above) except -1:
        """Write the strings as pages, and add their separators to `above`.

        Pages are filled evenly, to leave room in each, except that those of payloads are filled to
        the brim, because nothing is ever put between two payloads.
        """
        cdef size_t i, stop, start = 0, count = strings.count(), pages = 0
        cdef int shared = 0, length
        cdef Span* span
        cdef bint brimful = count and not level and strings.text(count - 1)[0] == PAYLOAD_PARTS
        while start < count:
            start, pages = fitting(strings, start, count, level, &shared), pages + 1
        start = 0
        while start < count:
            stop = count if brimful else start + (count - start + pages - 1) // pages
            if start or pages > 1:
                stop = fitting(strings, start, stop, level, &shared)
            length = strings.length(start)
            if start and not level:    # as little as tells it from the string before
                length = min(length - 1, strings.length(start - 1))
                length = common_length(strings, start - 1, start, length) + 1
            span = above.add(strings.text(start), length) if start else above.add(low, len(low))
            span.mark = self.store(encoded(strings, start, stop, level, shared))
            span.weight = 0 if level else stop - start
            for i in range(start, stop if level else start):
                span.weight += strings.span(i).weight
            start, pages = stop, max(<size_t>1, pages - 1)
        return 0

    cdef int crown(self, Strings strings, int level) except -1:
        """Write the levels from this one up, and name the root in the header."""
        cdef Strings above
        while strings.count() > (1 if level else 0):
            if level == MAX_HEIGHT:
                damaged(self.header.value_root, "is the root of an impossibly tall attribute index")
            above = Strings()
            self.pack(strings, level, b"", above)
            strings, level = above, level + 1
        self.header.value_root = strings.span(0).mark if strings.count() else 0
        self.header.value_height = level if strings.count() else 0
        return 0


@cython.final
cdef class Loader(Writer):
    """Takes all strings in ascending order, and hands each page to `put(key, page)`."""

    cdef object put
    cdef Strings pending, leaves

    def __init__(self, Header header not None, put):
        self.header, self.put, self.pending, self.leaves = header, put, Strings(), Strings()

    def add(self, Strings strings not None):
        cdef size_t i
        for i in range(strings.count()):
            self.pending.add(strings.text(i), strings.length(i))
            if self.pending.data.size > LOADED_BYTES:
                self._flush()

    def finish(self):
        self._flush()
        self.crown(self.leaves, 1)

    cdef int _flush(self) except -1:
        if self.pending.count():
            self.pack(self.pending, 0, self.pending[0], self.leaves)
            self.pending = Strings()
        return 0

    cdef uint32_t store(self, bytearray page) except 0:
        cdef uint32_t number = self.header.new_page()
        self.put(page_key(number), finalize(page, number, self.header.commit))
        return number


def apply_changes(Reader reader not None, Strings changes not None):
    """Change the write set's tree. What is added must be absent, and the rest present."""
    changes.sort()
    if changes.count():
        Rewriter(reader, changes).run()


@cython.final
cdef class Rewriter(Writer):
    cdef Reader reader
    cdef WriteSet write_set
    cdef Strings changes

    def __init__(self, Reader reader, Strings changes):
        self.reader, self.write_set, self.header = reader, reader.snapshot, reader.header
        self.changes, self.spare = changes, []

    cdef uint32_t store(self, bytearray page) except 0:
        cdef uint32_t number = self.spare.pop() if self.spare else self.header.new_page()
        self.write_set.pages[number] = finalize(page, number, self.header.commit + 1)
        self.reader.uncommitted = True
        return number

    cdef int run(self) except -1:
        cdef Strings top = Strings()
        cdef int level = max(0, <int>self.header.value_height - 1)
        if self.header.value_height:
            self.open(self.header.value_root, level, -1, b"", 0, self.changes.count(), top)
        else:
            self.merge(NULL, 0, 0, self.changes.count(), top)
        self.crown(top, level)
        for number in self.spare:
            self.write_set.pages[number] = None
            self.header.pages -= 1
            self.reader.uncommitted = True
        return 0

    cdef int open(self, uint32_t number, int level, int64_t strings, bytes low, size_t start,
                  size_t stop, Strings out) except -1:
        """Add to `out` what a page holds after changes start..stop-1, and give the page up."""
        cdef const Page* page = value_page(self.reader, number, level, strings)
        PyErr_CheckSignals()
        self.spare.append(number)
        if not level:
            return self.merge(page, number, start, stop, out)
        cdef Strings children = Strings()
        unpack(page, 0, page.count, children)
        return self.revise(children, level - 1, low, start, stop, out)

    cdef int revise(self, Strings children, int level, bytes low, size_t start, size_t stop,
                    Strings out) except -1:
        cdef size_t child, end, count = children.count()
        cdef Strings run = None
        cdef Span* span
        cdef bytes separator, run_low = low
        for child in range(count):
            end = start if child + 1 < count else stop
            while end < stop and compare(
                self.changes.text(end), self.changes.length(end), children.text(child + 1),
                children.length(child + 1),
            ) < 0:
                end += 1
            span = children.span(child)
            if end > start or (run is not None and is_thin(run, level)):
                separator = children[child] if child else low
                if run is None:
                    run, run_low = Strings(), separator
                self.open(span.mark, level, span.weight, separator, start, end, run)
                start = end
                if run.data.size < LOADED_BYTES:
                    continue
                span = NULL
            if run is not None:
                self.pack(run, level, run_low, out)
                run = None
            if span:
                if child:
                    out.add(children.text(child), span.length)
                else:
                    out.add(low, len(low))
                out.span(out.count() - 1).mark = span.mark
                out.span(out.count() - 1).weight = span.weight
        if run is not None:
            self.pack(run, level, run_low, out)
        return 0

    cdef int merge(self, const Page* leaf, uint32_t number, size_t start, size_t stop,
                   Strings out) except -1:
        cdef uint8_t[MAX_STRING] found
        cdef const uint8_t* text
        cdef int length, place = 0, done = 0
        cdef bint present = False
        cdef size_t change
        for change in range(start, stop):
            text, length = self.changes.text(change), self.changes.length(change)
            if leaf:
                place = strings_below(leaf, text, length, False, done)
                present = place < leaf.count and not compare(
                    found, copy_string(leaf, place, found), text, length
                )
                unpack(leaf, done, place, out)
                done = place + present
            if present != (self.changes.span(change).mark != 0):
                damaged(number, "does not agree with the rest of the attribute index")
            if not present:
                out.add(text, length)
        if leaf:
            unpack(leaf, done, leaf.count, out)
        return 0
