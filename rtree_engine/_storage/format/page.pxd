# The bytes of every kind of page, as docs/reference/file-format.md describes them.

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy

cdef enum:
    PAGE_BYTES = 4072     # the most that fits one 4 KB page in either LMDB format
    HEAD_BYTES = 16
    BODY_BYTES = PAGE_BYTES - HEAD_BYTES
    MAX_KEY_DIM = 64
    MAX_HEIGHT = 32
    MAX_ENTRIES = 338     # of a leaf or inner page
    ENTRY_ROOM = 368      # MAX_ENTRIES, and what a kernel may write past them
    BOX_ROOM = 1040       # floats in a node's columns of keys or of box sides, likewise
    MAX_ID_ENTRIES = 338
    PAGE_FLOATS = 1014    # of a vector page
    MAX_FREE_SLOTS = 1014
    MAX_STRING = 1000     # bytes of one string of the attribute index

cdef enum:
    NODE = 1              # a leaf at level 0, an inner node above
    IDS = 2
    VECTORS = 3
    FREE_SLOTS = 4
    CODES = 5             # these two are laid out in code_page.pxd
    CORRECTIONS = 6
    VALUES = 7

cdef enum:
    LAST_NUMBER = 0x7FFFFFFF    # of the pages that other pages point to
    STRIP_DIM = 32              # a code is padded to a multiple of this
    PAGE_STRIPS = 15
    BLOCK_SLOTS = 16
    PAGE_CORRECTIONS = 144


cdef struct Page:
    uint32_t checksum
    uint32_t commit    # low bits of the commit that wrote it
    uint32_t parent    # in a free-slot page, the next one
    uint8_t kind
    uint8_t level
    uint16_t count


cdef struct Layout:
    int dim
    int key_dim
    bint wide
    int leaf_capacity
    int inner_capacity
    int id_capacity
    int code_strips    # to a block of slots; 0 in an index without codes


cdef inline char* body(const Page* page) noexcept nogil:
    return <char*>page + HEAD_BYTES


cdef inline char* from_end(const Page* page, int bytes_per_entry) noexcept nogil:
    return <char*>page + PAGE_BYTES - bytes_per_entry * page.count


cdef inline uint32_t* leaf_words(const Page* page) noexcept nogil:
    """Columns: the upper halves of each pair of axes, an odd last axis whole, the lower halves."""
    return <uint32_t*>body(page)


cdef inline int64_t* leaf_ids(const Page* page) noexcept nogil:
    return <int64_t*>from_end(page, 8)


cdef inline uint32_t* leaf_slots(const Page* page) noexcept nogil:
    return <uint32_t*>from_end(page, 12)


cdef inline (uint32_t, uint32_t) exchanged(uint32_t first, uint32_t second) noexcept nogil:
    """Both upper halves, then both lower halves. Doing it again undoes it."""
    return first >> 16 << 16 | second >> 16, first << 16 | second & 0xFFFF


cdef inline void leaf_key(const Page* page, int entry, int key_dim, float* out) noexcept nogil:
    cdef const uint32_t* upper = leaf_words(page) + entry
    cdef int pair, count = page.count, lower = (key_dim + 1) // 2 * count
    cdef uint32_t[2] bits
    for pair in range(key_dim // 2):
        bits[0], bits[1] = exchanged(upper[0], upper[lower])
        memcpy(out + 2 * pair, bits, sizeof(bits))
        upper += count
    if key_dim % 2:
        memcpy(out + key_dim - 1, upper, sizeof(float))


cdef inline void set_leaf_key(Page* page, int entry, int key_dim, const float* key) noexcept nogil:
    cdef uint32_t* upper = leaf_words(page) + entry
    cdef int pair, count = page.count, lower = (key_dim + 1) // 2 * count
    cdef uint32_t[2] bits
    for pair in range(key_dim // 2):
        memcpy(bits, key + 2 * pair, sizeof(bits))
        upper[0], upper[lower] = exchanged(bits[0], bits[1])
        upper += count
    if key_dim % 2:
        memcpy(upper, key + key_dim - 1, sizeof(float))


cdef inline float* grid_origin(const Page* page) noexcept nogil:
    return <float*>body(page)


cdef inline float* grid_step(const Page* page, int key_dim) noexcept nogil:
    return <float*>body(page) + key_dim


cdef inline uint16_t* grid_codes(const Page* page, int key_dim) noexcept nogil:
    return <uint16_t*>(body(page) + 8 * key_dim)


cdef inline uint32_t* inner_children(const Page* page) noexcept nogil:
    return <uint32_t*>from_end(page, 8)


cdef inline uint32_t* inner_ends(const Page* page) noexcept nogil:
    """Entry i covers the node's own ranks from ends[i - 1] + 1 to ends[i]."""
    return <uint32_t*>from_end(page, 4)


cdef inline uint32_t items_before(const Page* page, int entry) noexcept nogil:
    return inner_ends(page)[entry - 1] if entry else 0


cdef inline uint32_t items_under(const Page* page, int entry) noexcept nogil:
    return inner_ends(page)[entry] - items_before(page, entry)


cdef inline uint32_t node_items(const Page* page) noexcept nogil:
    return inner_ends(page)[page.count - 1] if page.level else page.count


cdef inline int64_t* id_keys(const Page* page) noexcept nogil:
    return <int64_t*>body(page)


cdef inline uint32_t* id_values(const Page* page) noexcept nogil:
    return <uint32_t*>(body(page) + 8 * MAX_ID_ENTRIES)


cdef inline uint32_t named_bit() noexcept nogil:
    """Marks the id-map value of an item that has a name."""
    return <uint32_t>1 << 31


cdef inline uint32_t vector_page_number(uint32_t index) noexcept nogil:
    return 0x80000000U + index


cdef inline uint32_t code_page_number(uint32_t index) noexcept nogil:
    return 0xC0000000U + index


cdef inline uint32_t correction_page_number(uint32_t index) noexcept nogil:
    return 0xE0000000U + index


cdef inline int kind_by_number(uint32_t number) noexcept nogil:
    """The pages of slots are found by arithmetic, so their numbers tell their kind; else 0."""
    if number < code_page_number(0):
        return VECTORS if number > LAST_NUMBER else 0
    return CODES if number < correction_page_number(0) else CORRECTIONS


cdef inline uint16_t* upper_halves(const Page* page) noexcept nogil:
    """Of a vector page's floats; each one's lower half is PAGE_FLOATS further on."""
    return <uint16_t*>body(page)


cdef inline void set_floats(Page* page, int start, const float* values, int count) noexcept nogil:
    cdef uint16_t* upper = upper_halves(page) + start
    cdef uint32_t bits = 0
    cdef int i
    for i in range(count):
        memcpy(&bits, values + i, sizeof(bits))
        upper[i], upper[PAGE_FLOATS + i] = bits >> 16, <uint16_t>bits


cdef inline uint32_t* free_slots(const Page* page) noexcept nogil:
    return <uint32_t*>body(page)


cdef inline uint16_t* string_offsets(const Page* page) noexcept nogil:
    """Of a value page: where the common prefix ends, and then where each string's rest does."""
    return <uint16_t*>body(page)


cdef inline int prefix_offset(const Page* page) noexcept nogil:
    return HEAD_BYTES + 2 * (page.count + 1)


cdef inline uint32_t* string_children(const Page* page) noexcept nogil:
    return <uint32_t*>from_end(page, 12)


cdef inline int64_t* string_ends(const Page* page) noexcept nogil:
    """The strings under each child and those before it."""
    return <int64_t*>from_end(page, 8)


cdef inline int minimum_fill(int capacity) noexcept nogil:
    return max(2, (2 * capacity + 4) // 5)


cdef int damaged(uint32_t number, const char* fault) except -1 nogil
cdef bint sound_strings(bytes data) noexcept
cdef int verify(const Page* page, uint32_t number, const Layout* layout) except -1 nogil
cdef bytearray blank_page(int kind, int level)
cdef bytes finalize(bytearray data, uint32_t number, uint32_t commit)
cdef bytes page_key(uint32_t number)
