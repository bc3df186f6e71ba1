# The strings of the attribute index, as in docs/reference/file-format.md. Numbers are big-endian.

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from rtree_engine._attributes.strings cimport big_endian, put_big_endian

# A string's first byte.
cpdef enum:
    CATALOG = 0         # tag, name
    ROWS = 1            # id, tag, value; or id, 0, slot
    POSTINGS = 2        # tag, value, id, slot
    NAMES = 3           # the name's CRC-32, id
    CATALOG_COPY = 4
    PAYLOAD_NUMBERS = 5    # id, number
    PAYLOAD_PARTS = 6      # number, part, bytes

# An attribute's tag is its number times KINDS, plus its kind.
cpdef enum:
    EMPTY = 0
    INTEGER = 1
    FLOAT = 2
    BOOLEAN = 3
    TIMESTAMP = 4
    UTC_TIMESTAMP = 5
    TEXT = 6
    LIST = 7
    KINDS = 8

cdef enum:
    ROW_HEAD = 11        # the section, the id and the tag
    PART_BYTES = 960     # of text in one row string; a shorter part is the last
    POSTED_BYTES = 256   # of text in a posting
    POSTING_TAIL = 12    # the id and the slot
    LIST_SEPARATOR = 0xFF


cdef inline uint32_t no_slot() noexcept nogil:
    return <uint32_t>-1


cdef inline int64_t as_id(uint64_t word) noexcept nogil:
    """Ids are stored plus 2^63, so that they sort as bytes."""
    return word ^ <uint64_t>1 << 63


cdef inline int64_t id_at(const uint8_t* place) noexcept nogil:
    return as_id(big_endian(place))


cdef inline void put_id(uint8_t* place, int64_t item) noexcept nogil:
    put_big_endian(place, as_id(item))


cdef inline int short_at(const uint8_t* place) noexcept nogil:
    return place[0] << 8 | place[1]


cdef inline void put_short(uint8_t* place, int number) noexcept nogil:
    place[0], place[1] = number >> 8, number & 0xFF


cdef inline void put_row_head(uint8_t* place, int64_t item, int tag) noexcept nogil:
    place[0] = ROWS
    put_id(place + 1, item)
    put_short(place + 9, tag)


cdef inline int put_posting_head(uint8_t* place, int tag, const uint8_t* value,
                                 int length) noexcept nogil:
    """Returns the bytes written. Text is raised by one, so that a zero can end it."""
    cdef int i, raised = tag % KINDS >= TEXT
    place[0] = POSTINGS
    put_short(place + 1, tag)
    for i in range(length):
        place[3 + i] = min(value[i] + raised, 0xFF)
    return 3 + length
