from libc.stdint cimport int64_t, uint8_t, uint32_t

from rtree_engine._attributes.strings cimport Strings
from rtree_engine._storage.format.page cimport Page, prefix_offset, string_ends, string_offsets
from rtree_engine._storage.reader cimport Reader


cdef struct Spot:
    const Page* leaf    # under IDS_PIN
    int entry           # may be one past the leaf's last
    int64_t rank        # how many strings come before it


cdef inline int prefix_length(const Page* page) noexcept nogil:
    return string_offsets(page)[0] - prefix_offset(page)


cdef inline int64_t strings_before(const Page* page, int entry) noexcept nogil:
    return string_ends(page)[entry - 1] if entry else 0


cdef const Page* value_page(Reader reader, uint32_t number, int level,
                            int64_t strings) except NULL nogil
cdef int strings_below(const Page* page, const uint8_t* key, int length, bint or_equal,
                       int first) noexcept nogil
cdef int copy_string(const Page* page, int entry, uint8_t* out) noexcept nogil
cdef int unpack(const Page* page, int start, int stop, Strings out) except -1 nogil
cdef int64_t seek(Reader reader, const uint8_t* key, int length, Spot* spot) except -1 nogil
cdef int go_to(Reader reader, int64_t rank, Spot* spot) except -1 nogil
cdef int read_next(Reader reader, Spot* spot, uint8_t* out) except -1 nogil
