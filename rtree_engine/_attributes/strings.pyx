"""A list of byte strings in one block of memory."""

cimport cython

from rtree_engine._simd.buffers cimport new_buffer


@cython.final
@cython.no_gc
cdef class Strings:
    def __cinit__(self):
        self.data, self.spans = new_buffer(1), new_buffer(sizeof(Span))

    def __len__(self):
        return self.spans.size

    def __getitem__(self, size_t index):
        if index >= self.spans.size:
            raise IndexError(index)
        return self.text(index)[:self.length(index)]

    def __iter__(self):
        return iter([self[index] for index in range(self.spans.size)])

    def append(self, bytes text not None):
        self.add(text, len(text))

    def sort(self):
        """Order the strings, none of which may begin with another, and keep one of each.

        A string that comes with different marks is left out: its changes cancel.
        """
        cdef Span* spans = self.span(0)
        cdef size_t start = 0, stop, kept = 0
        cdef bint agreed
        with nogil:
            sort_from(<uint8_t*>self.data.data, spans, self.spans.size, 0)
            while start < self.spans.size:
                stop, agreed = start + 1, True
                while stop < self.spans.size and not compare(
                    self.text(start), self.length(start), self.text(stop), self.length(stop)
                ):
                    agreed &= spans[stop].mark == spans[start].mark
                    stop += 1
                spans[kept] = spans[start]
                kept, start = kept + agreed, stop
        self.spans.size = kept

    cdef uint8_t* extend(self, size_t length) except NULL nogil:
        """Add a string for the caller to fill in. Eight bytes past any string can be read."""
        cdef uint8_t* text = <uint8_t*>self.data.reserve(length + 8)
        (<Span*>self.spans.append())[0] = Span(self.data.size, 0, length, self.mark)
        self.data.size += length
        return text

    cdef Span* add(self, const uint8_t* text, size_t length) except NULL nogil:
        memcpy(self.extend(length), text, length)
        return self.span(self.spans.size - 1)


cdef void sort_from(const uint8_t* data, Span* spans, size_t count, uint32_t depth) noexcept nogil:
    """Sort strings that agree in their first `depth` bytes."""
    cdef size_t i
    if count < 2:
        return
    for i in range(count):
        if spans[i].length <= depth:
            return
        spans[i].weight = head_of(data + spans[i].start + depth, spans[i].length - depth)
    sort_heads(data, spans, count, depth)


cdef void sort_heads(const uint8_t* data, Span* spans, size_t count, uint32_t depth) noexcept nogil:
    """Three-way quicksort on the eight bytes that are held in `weight`."""
    cdef size_t less, i, more
    cdef uint64_t pivot
    while count > 1:
        pivot = spans[(count * 0x9E3779B97F4A7C15ULL >> 20) % count].weight
        less, i, more = 0, 0, count
        while i < more:
            if spans[i].weight < pivot:
                spans[less], spans[i] = spans[i], spans[less]
                less, i = less + 1, i + 1
            elif spans[i].weight > pivot:
                more -= 1
                spans[more], spans[i] = spans[i], spans[more]
            else:
                i += 1
        sort_from(data, spans + less, more - less, depth + 8)
        if less < count - more:
            sort_heads(data, spans, less, depth)
            spans, count = spans + more, count - more
        else:
            sort_heads(data, spans + more, count - more, depth)
            count = less
