"""Reading the attribute index: a counted B+-tree that holds a set of byte strings, in byte order.

Invariants:

V1. Each page's strings ascend. Those under a child are at least its separator, and are below the
    next one. A page's first separator is never looked at.
V2. All leaves are at one depth, no page is empty, and an inner entry counts the strings under it.
V3. The strings are exactly those that the catalog and the items' values, names and payloads call
    for.
"""

from libc.stdint cimport uint16_t, uint64_t
from libc.string cimport memcmp, memcpy

from rtree_engine._attributes.strings cimport Span, compare, head_of
from rtree_engine._storage.format.page cimport (
    MAX_STRING, PAGE_BYTES, VALUES, damaged, string_children,
)
from rtree_engine._storage.reader cimport IDS_PIN


cdef const Page* value_page(Reader reader, uint32_t number, int level,
                            int64_t strings) except NULL nogil:
    """A page that agrees with its parent, so no walk can loop. The root has -1 for `strings`."""
    cdef const Page* page = reader.page(IDS_PIN, number, VALUES)
    cdef int64_t held = strings_before(page, page.count) if page.level else page.count
    if page.level != level:
        damaged(number, "is at the wrong depth of the attribute index")
    if held != strings and (strings >= 0 or held > reader.header.pages * PAGE_BYTES):
        damaged(number, "does not hold as many strings as are counted for it")
    return page


cdef int strings_below(const Page* page, const uint8_t* key, int length, bint or_equal,
                       int first) noexcept nogil:
    """How many of the page's strings precede the key, taking the `first` few to do so unseen.

    Eight bytes past the key must be readable.
    """
    cdef const uint8_t* data = <const uint8_t*>page
    cdef const uint16_t* offsets = string_offsets(page)
    cdef int shared = prefix_length(page), low = first, high = page.count, middle, size
    cdef int order = memcmp(data + prefix_offset(page), key, min(shared, length))
    cdef uint64_t head, wanted
    if order or length < shared:
        return high if order < 0 else low
    key, length = key + shared, length - shared
    wanted = head_of(key, length)
    while low < high:
        middle = (low + high) // 2
        size = offsets[middle + 1] - offsets[middle]
        head = head_of(data + offsets[middle], size)
        if head < wanted or (
            head == wanted and compare(data + offsets[middle], size, key, length) < or_equal
        ):
            low = middle + 1
        else:
            high = middle
    return low


cdef int copy_string(const Page* page, int entry, uint8_t* out) noexcept nogil:
    """Returns its length, which is at most MAX_STRING."""
    cdef const uint16_t* offsets = string_offsets(page) + entry
    cdef int shared = prefix_length(page)
    memcpy(out, <const char*>page + prefix_offset(page), shared)
    memcpy(out + shared, <const char*>page + offsets[0], offsets[1] - offsets[0])
    return shared + offsets[1] - offsets[0]


cdef int unpack(const Page* page, int start, int stop, Strings out) except -1 nogil:
    """Add some of a page's strings to `out`; separators come with their children and counts."""
    cdef const uint16_t* offsets = string_offsets(page)
    cdef int entry, shared = prefix_length(page)
    cdef Span* span
    for entry in range(start, stop):
        copy_string(page, entry, out.extend(shared + offsets[entry + 1] - offsets[entry]))
        if page.level:
            span = out.span(out.count() - 1)
            span.mark = string_children(page)[entry]
            span.weight = string_ends(page)[entry] - strings_before(page, entry)
    return 0


cdef int64_t seek(Reader reader, const uint8_t* key, int length, Spot* spot) except -1 nogil:
    """Go to the first string that is not below the key, and return its rank.

    Eight bytes past the key must be readable.
    """
    cdef int entry, level = <int>reader.header.value_height - 1
    spot[0] = Spot(NULL, 0, 0)
    if level < 0:
        return 0
    cdef const Page* page = value_page(reader, reader.header.value_root, level, -1)
    while level:
        entry, level = strings_below(page, key, length, True, 1) - 1, level - 1
        spot.rank += strings_before(page, entry)
        page = child_page(reader, page, entry)
    spot.leaf, spot.entry = page, strings_below(page, key, length, False, 0)
    spot.rank += spot.entry
    return spot.rank


cdef inline const Page* child_page(Reader reader, const Page* page, int entry) except NULL nogil:
    return value_page(
        reader, string_children(page)[entry], page.level - 1,
        string_ends(page)[entry] - strings_before(page, entry),
    )


cdef int go_to(Reader reader, int64_t rank, Spot* spot) except -1 nogil:
    """Go to the string of this rank; 0 if there are not so many."""
    cdef int low, high, middle, level = <int>reader.header.value_height - 1
    spot[0] = Spot(NULL, 0, rank)
    if level < 0:
        return 0
    reader.allow_interrupt(4)
    cdef const Page* page = value_page(reader, reader.header.value_root, level, -1)
    if rank >= (strings_before(page, page.count) if level else page.count):
        return 0
    while page.level:
        low, high = 0, page.count - 1
        while low < high:
            middle = (low + high) // 2
            if string_ends(page)[middle] > rank:
                high = middle
            else:
                low = middle + 1
        rank -= strings_before(page, low)
        page = child_page(reader, page, low)
    spot.leaf, spot.entry = page, rank
    return 1


cdef int read_next(Reader reader, Spot* spot, uint8_t* out) except -1 nogil:
    """Copy out the string at the spot and step past it; returns its length, or 0 at the end."""
    if (not spot.leaf or spot.entry == spot.leaf.count) and not go_to(reader, spot.rank, spot):
        return 0
    spot.entry, spot.rank = spot.entry + 1, spot.rank + 1
    return copy_string(spot.leaf, spot.entry - 1, out)


def rank_of(Reader reader not None, bytes key not None):
    """How many strings are below the key."""
    cdef Spot spot
    return seek(reader, key + bytes(8), len(key), &spot)


def strings_between(Reader reader not None, int64_t start, int64_t stop):
    """The strings of ranks start..stop-1."""
    cdef Strings found = Strings()
    cdef Spot spot
    cdef int taken
    while start < stop and go_to(reader, start, &spot):
        taken = min(stop - start, spot.leaf.count - spot.entry)
        unpack(spot.leaf, spot.entry, spot.entry + taken, found)
        start += taken
    return found


def strings_with(Reader reader not None, bytes prefix not None, int64_t most, *,
                 bint scanning=False):
    """A list of the first strings that begin with the prefix. A scan spares the pool's pages."""
    cdef uint8_t[MAX_STRING] text
    cdef int length, shared = len(prefix)
    cdef Spot spot
    found = []
    reader.scanning, scanning = scanning, reader.scanning
    try:
        seek(reader, prefix + bytes(8), shared, &spot)
        while len(found) < most:
            length = read_next(reader, &spot, text)
            if length < shared or memcmp(text, <char*>prefix, shared):
                break
            found.append(text[:length])
    finally:
        reader.scanning = scanning
    return found


def read_page(Reader reader not None, uint32_t number, int level, int64_t strings):
    """A page's strings, and an inner page's children with their counts: for the checker."""
    cdef const Page* page = value_page(reader, number, level, strings)
    cdef Strings found = Strings()
    cdef int entry
    unpack(page, 0, page.count, found)
    return list(found), [
        (found.span(entry).mark, found.span(entry).weight)
        for entry in range(page.count if level else 0)
    ]
