# Growing arrays and an integer set that work without the GIL.

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t


@cython.final
cdef class Buffer:
    cdef char* data
    cdef size_t size, room, width

    cdef int _grow(self, size_t more) except -1 nogil

    cdef inline void* reserve(self, size_t more) except NULL nogil:
        """Where `more` further elements may be written; `size` is the caller's to raise."""
        if self.size + more >= self.room:
            self._grow(more)
        return self.data + self.size * self.width

    cdef inline void* append(self) except NULL nogil:
        cdef void* place = self.reserve(1)
        self.size += 1
        return place


@cython.final
cdef class IntSet:
    cdef int64_t* keys
    cdef uint8_t* taken
    cdef size_t size, mask
    cdef int shift

    cdef int add(self, int64_t key) except -1 nogil
    cdef int _resize(self, int bits) except -1 nogil

    cdef inline size_t _place(self, int64_t key) noexcept nogil:
        cdef size_t place = (<uint64_t>key * 0x9E3779B97F4A7C15ULL) >> self.shift
        while self.taken[place] and self.keys[place] != key:
            place = (place + 1) & self.mask
        return place

    cdef inline bint has(self, int64_t key) noexcept nogil:
        return self.taken[self._place(key)]


cdef Buffer new_buffer(size_t width)
