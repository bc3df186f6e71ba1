# What a k-NN search has still to visit. It is all inline, being the innermost loop.

cimport cython
from libc.math cimport INFINITY, NAN
from libc.stdint cimport UINT64_MAX, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from rtree_engine._simd.buffers cimport Buffer
from rtree_engine._storage.format.page cimport PAGE_BYTES, Page

cdef enum:
    SETTLING_STEPS = 8    # further ordered steps, for each taken before k items were found


cdef struct Pending:
    int64_t ref        # the items under a node, or a vector's id
    uint32_t place     # its page, its place among the copies, or a vector's slot
    float bound
    float done_up_to   # a node's entries with bounds up to this are queued already
    uint8_t level
    uint8_t relation


cdef inline uint64_t ticket_for(float bound, size_t index) noexcept nogil:
    """One integer that orders as the bound does, and holds the entry's index too."""
    cdef uint32_t bits = 0
    memcpy(&bits, &bound, sizeof(bits))
    bits ^= <uint32_t>(<int32_t>bits >> 31) | 0x80000000U    # negative floats count downward
    return <uint64_t>bits << 32 | index


cdef inline void sift_up(uint64_t* heap, size_t place, uint64_t ticket) noexcept nogil:
    while place and heap[(place - 1) // 2] > ticket:
        heap[place] = heap[(place - 1) // 2]
        place = (place - 1) // 2
    heap[place] = ticket


cdef inline uint64_t pop_least(uint64_t* heap, size_t size) noexcept nogil:
    """`size` is the size afterwards. The hole sinks to the bottom, which needs no guessing."""
    cdef uint64_t least = heap[0], last = heap[size]
    cdef size_t place = 0, child = 1
    heap[size] = UINT64_MAX
    while child < size:
        child += heap[child + 1] < heap[child]
        heap[place] = heap[child]
        place, child = child, 2 * child + 1
    sift_up(heap, place, last)
    return least


@cython.final
cdef class PriorityQueue:
    cdef Buffer entries, heap, copies
    cdef size_t patience, ordered_steps, cursor

    cdef inline void reset(self) noexcept nogil:
        self.entries.size = self.heap.size = self.copies.size = self.cursor = 0
        self.ordered_steps = self.patience

    cdef inline int add(self, int64_t ref, uint32_t place, float bound, int level,
                        int relation) except -1 nogil:
        cdef uint64_t ticket = ticket_for(bound, self.entries.size)
        cdef Pending* entry = <Pending*>self.entries.append()
        entry.ref, entry.place, entry.bound = ref, place, bound
        entry.done_up_to, entry.level, entry.relation = -INFINITY, level, relation
        if self.ordered_steps:
            self.heap.append()
            sift_up(<uint64_t*>self.heap.data, self.heap.size - 1, ticket)
        return 0

    cdef inline int put_back(self, Pending node, const Page* page, float bound) except -1 nogil:
        """Queue a node once more, for its entries whose bounds are above this one.

        It takes a copy of the page along, so that a search asks the pool for each page once.
        """
        self.add(node.ref, self.copies.size, bound, node.level, node.relation)
        (<Pending*>self.entries.data)[self.entries.size - 1].done_up_to = bound
        memcpy(self.copies.append(), page, PAGE_BYTES)
        return 0

    cdef inline const Page* copy_of(self, Pending node) noexcept nogil:
        return <const Page*>(self.copies.data + <size_t>node.place * PAGE_BYTES)

    cdef inline const Pending* take(self, float threshold) noexcept nogil:
        """The next entry whose bound is within the threshold, valid until an `add`; else NULL."""
        cdef Pending* entries = <Pending*>self.entries.data
        cdef size_t index
        if self.ordered_steps:
            if not self.heap.size:
                return NULL
            self.heap.size -= 1
            index = <uint32_t>pop_least(<uint64_t*>self.heap.data, self.heap.size)
            if not entries[index].bound <= threshold:
                return NULL
            entries[index].bound = NAN    # so that a sweep passes it by
            # The longer it takes to find a first threshold, the longer that will take to settle.
            self.ordered_steps += SETTLING_STEPS if threshold == INFINITY else -1
            return entries + index
        self._skip_beyond(threshold)
        if self.cursor == self.entries.size:
            return NULL
        index = self.cursor
        self.cursor += 1
        self._skip_beyond(threshold)
        return entries + index

    cdef inline void _skip_beyond(self, float threshold) noexcept nogil:
        cdef const Pending* entries = <const Pending*>self.entries.data
        while self.cursor < self.entries.size and not entries[self.cursor].bound <= threshold:
            self.cursor += 1

    cdef inline const Pending* upcoming(self) noexcept nogil:
        """What will probably be taken next, or NULL."""
        cdef const Pending* entries = <const Pending*>self.entries.data
        if self.ordered_steps:
            return entries + <uint32_t>(<uint64_t*>self.heap.data)[0] if self.heap.size else NULL
        return entries + self.cursor if self.cursor < self.entries.size else NULL


cdef PriorityQueue new_queue(int64_t pages)
