cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy

from rtree_engine._simd.buffers cimport Buffer

cdef extern from * nogil:
    uint64_t __builtin_bswap64(uint64_t word)


cdef struct Span:
    size_t start
    uint64_t weight    # of a separator, the strings under its child; `sort` overwrites it
    uint32_t length
    uint32_t mark      # of a separator, its child; of a change, whether it is a removal


@cython.final
cdef class Strings:
    cdef Buffer data, spans
    cdef public uint32_t mark    # is given to the strings added from now on

    cdef uint8_t* extend(self, size_t length) except NULL nogil
    cdef Span* add(self, const uint8_t* text, size_t length) except NULL nogil

    cdef inline size_t count(self) noexcept nogil:
        return self.spans.size

    cdef inline Span* span(self, size_t index) noexcept nogil:
        return <Span*>self.spans.data + index

    cdef inline uint8_t* text(self, size_t index) noexcept nogil:
        return <uint8_t*>self.data.data + (<Span*>self.spans.data)[index].start

    cdef inline int length(self, size_t index) noexcept nogil:
        return (<Span*>self.spans.data)[index].length


cdef inline uint64_t big_endian(const uint8_t* place) noexcept nogil:
    cdef uint64_t word = 0
    memcpy(&word, place, 8)
    return __builtin_bswap64(word)


cdef inline void put_big_endian(uint8_t* place, uint64_t word) noexcept nogil:
    word = __builtin_bswap64(word)
    memcpy(place, &word, 8)


cdef inline uint64_t head_of(const uint8_t* text, int64_t length) noexcept nogil:
    """The first 8 bytes as a number, padded with zeros. All 8 must be readable."""
    if length >= 8:
        return big_endian(text)
    return big_endian(text) & ~(~<uint64_t>0 >> 8 * length)


cdef inline int compare(const uint8_t* first, int64_t first_length, const uint8_t* second,
                        int64_t second_length) noexcept nogil:
    cdef int order = memcmp(first, second, min(first_length, second_length))
    return order if order else (first_length > second_length) - (first_length < second_length)
