"""Growing arrays and an integer set that work without the GIL."""

cimport cython
from libc.stdlib cimport calloc, free, malloc, realloc


@cython.final
cdef class Buffer:
    def __dealloc__(self):
        free(self.data)

    cdef int _grow(self, size_t more) except -1 nogil:
        cdef size_t room = max(2 * self.size + more + 1, 1000 // self.width)
        cdef char* data = <char*>realloc(self.data, room * self.width)
        if not data:
            raise MemoryError
        self.data, self.room = data, room
        return 0


cdef Buffer new_buffer(size_t width):
    cdef Buffer buffer = Buffer.__new__(Buffer)
    buffer.width = width
    return buffer


@cython.final
cdef class IntSet:
    def __cinit__(self, const int64_t[::1] keys=None):
        cdef Py_ssize_t i, count = 0 if keys is None else keys.shape[0]
        self._resize(max(5, int(2 * count).bit_length()))
        with nogil:
            for i in range(count):
                self.add(keys[i])

    def __dealloc__(self):
        free(self.keys)
        free(self.taken)

    cdef int add(self, int64_t key) except -1 nogil:
        """1 if the key is new, else 0."""
        if 2 * self.size > self.mask:
            self._resize(65 - self.shift)
        cdef size_t place = self._place(key)
        if self.taken[place]:
            return 0
        self.keys[place], self.taken[place] = key, True
        self.size += 1
        return 1

    cdef int _resize(self, int bits) except -1 nogil:
        cdef size_t i, old_room = self.mask + 1 if self.keys else 0, room = <size_t>1 << bits
        cdef int64_t* keys = <int64_t*>malloc(room * sizeof(int64_t))
        cdef uint8_t* taken = <uint8_t*>calloc(room, 1)
        if keys and taken:
            keys, self.keys = self.keys, keys
            taken, self.taken = self.taken, taken
            self.mask, self.shift, self.size = room - 1, 64 - bits, 0
            for i in range(old_room):
                if taken[i]:
                    self.add(keys[i])
        free(keys)
        free(taken)
        if self.mask != room - 1:
            raise MemoryError
        return 0
