# The bytes of code pages and correction pages, as docs/reference/file-format.md describes them.
#
# Sixteen slots make a block, and 32 of a block's coordinates a strip. Strips lie end to end over
# the code pages, block after block.

from libc.stdint cimport uint8_t, uint32_t, uint64_t

from rtree_engine._simd.kernels cimport Corrections
from rtree_engine._storage.format.page cimport BLOCK_SLOTS, PAGE_STRIPS, Page

cdef enum:
    STRIP_BYTES = 256


cdef inline uint64_t first_strip(uint32_t slot, int code_strips) noexcept nogil:
    return <uint64_t>(slot // BLOCK_SLOTS) * code_strips


cdef inline uint8_t* strip_in(const Page* page, uint64_t strip) noexcept nogil:
    """Strips start on a cache line."""
    return <uint8_t*>page + 64 + strip % PAGE_STRIPS * STRIP_BYTES


cdef inline void set_levels(uint8_t* strip, uint32_t slot, const uint8_t* levels) noexcept nogil:
    """Write a slot's 32 levels in one strip."""
    cdef uint8_t* lane = strip + 4 * (slot % BLOCK_SLOTS)
    cdef int line, byte
    for line in range(4):
        for byte in range(4):
            lane[64 * line + byte] = levels[8 * line + byte] | levels[8 * line + 4 + byte] << 4


cdef inline void get_levels(const uint8_t* strip, uint32_t slot, uint8_t* levels) noexcept nogil:
    cdef const uint8_t* lane = strip + 4 * (slot % BLOCK_SLOTS)
    cdef int line, byte
    for line in range(4):
        for byte in range(4):
            levels[8 * line + byte] = lane[64 * line + byte] & 15
            levels[8 * line + 4 + byte] = lane[64 * line + byte] >> 4


cdef inline Corrections* corrections_in(const Page* page) noexcept nogil:
    return <Corrections*>(<char*>page + 32)
