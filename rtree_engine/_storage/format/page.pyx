"""Sealing a page for the disk, and the one entrance at which a stored page is distrusted."""

import sys

from rtree_engine.errors import CorruptIndexError

from cpython.bytearray cimport PyByteArray_FromStringAndSize
from libc.string cimport memset


cdef extern from "checksum.h" nogil:
    void prepare_checksums()
    uint32_t crc(const char* data, int size, uint32_t seed)


if sys.byteorder != "little":
    raise ImportError("rtree_engine needs a little-endian machine")
prepare_checksums()

#: In an id-map value, marks an item that has a name; the other bits are its leaf.
NAMED = named_bit()


def capacities(int key_dim, bint wide):
    """The most entries that fit a leaf, an inner page and a page of the id map."""
    return (
        BODY_BYTES // (4 * key_dim + (12 if wide else 8)),
        (BODY_BYTES - 8 * key_dim) // (4 * key_dim + 8),
        MAX_ID_ENTRIES,
    )


cdef int damaged(uint32_t number, const char* fault) except -1 nogil:
    with gil:
        raise CorruptIndexError(f"page {number} {fault.decode()}")


cdef uint32_t checksum(const Page* page, uint32_t number) noexcept nogil:
    # Seeded with the page's number, so a sound page in the wrong place fails as well.
    return crc(<const char*>page + 4, PAGE_BYTES - 4, number)


cdef int capacity_of(const Page* page, const Layout* layout) noexcept nogil:
    if page.kind == NODE:
        return layout.inner_capacity if page.level else layout.leaf_capacity
    if page.kind == IDS:
        return layout.id_capacity
    return MAX_FREE_SLOTS if page.kind == FREE_SLOTS else 0


cdef bint sound_strings(bytes data) noexcept:
    """Whether this is a value page whose strings and counts can be read without more checks."""
    cdef const Page* page = <const Page*><const char*>data
    return len(data) == PAGE_BYTES and page.kind == VALUES and strings_fit(page)


cdef bint strings_fit(const Page* page) noexcept nogil:
    if not page.count:
        return False
    cdef const uint16_t* offsets = string_offsets(page)
    cdef int entry, rest, limit = PAGE_BYTES - 8 - (12 * page.count if page.level else 0)
    cdef int shared = offsets[0] - prefix_offset(page)
    if prefix_offset(page) > limit or shared < 0 or offsets[page.count] > limit:
        return False
    for entry in range(page.count):
        rest = offsets[entry + 1] - offsets[entry]
        if not (0 if page.level else 4) <= rest <= MAX_STRING - shared:
            return False
        if page.level and string_ends(page)[entry] <= (entry and string_ends(page)[entry - 1]):
            return False
    return True


cdef int verify(const Page* page, uint32_t number, const Layout* layout) except -1 nogil:
    cdef int entry
    if page.checksum != checksum(page, number):
        damaged(number, "fails its checksum")
    if not NODE <= page.kind <= VALUES or page.level >= MAX_HEIGHT:
        damaged(number, "is of no known kind")
    cdef int kind = kind_by_number(number)
    if kind and not layout.code_strips:
        kind = VECTORS    # which may then use all the high numbers
    if kind != (page.kind if page.kind in (VECTORS, CODES, CORRECTIONS) else 0):
        damaged(number, "is not of the kind that its number says")
    if page.kind == VALUES:
        return 0 if strings_fit(page) else damaged(number, "has strings that do not fit it")
    if page.count > capacity_of(page, layout):
        damaged(number, "claims more entries than fit")
    if page.count == 0 and (page.level or page.kind == FREE_SLOTS):
        damaged(number, "is empty")
    if page.kind == NODE and page.level:
        for entry in range(page.count):
            if inner_ends(page)[entry] <= items_before(page, entry):
                damaged(number, "has imageID ranges out of order")
    return 0


cdef bytearray blank_page(int kind, int level):
    cdef bytearray data = PyByteArray_FromStringAndSize(NULL, PAGE_BYTES)
    cdef Page* page = <Page*><char*>data
    memset(page, 0, PAGE_BYTES)
    page.kind = kind
    page.level = level
    return data


cdef bytes finalize(bytearray data, uint32_t number, uint32_t commit):
    cdef Page* page = <Page*><char*>data
    page.commit = commit
    page.checksum = checksum(page, number)
    return (<char*>page)[:PAGE_BYTES]


cdef bytes page_key(uint32_t number):
    cdef uint8_t[5] key = [b"p", number >> 24, number >> 16, number >> 8, number]
    return (<char*>key)[:5]
