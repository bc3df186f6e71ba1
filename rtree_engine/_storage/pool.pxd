cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

cdef extern from * nogil:
    """
    #define rtree_load(p) __atomic_load_n(p, __ATOMIC_SEQ_CST)
    #define rtree_store(p, value) __atomic_store_n(p, value, __ATOMIC_SEQ_CST)
    #define rtree_or(p, bits) __atomic_fetch_or(p, bits, __ATOMIC_RELAXED)
    #define rtree_and(p, bits) __atomic_fetch_and(p, bits, __ATOMIC_RELAXED)
    """
    uint32_t atomic_load "rtree_load"(uint32_t* place)
    void atomic_store "rtree_store"(uint32_t* place, uint32_t value)
    void atomic_or "rtree_or"(uint64_t* place, uint64_t bits)
    void atomic_and "rtree_and"(uint64_t* place, uint64_t bits)


cdef enum:
    PIN_COUNT = 5


cdef struct Frame:
    char* data
    uint64_t first       # the commits in which the page reads like this
    uint64_t last
    uint64_t sessions     # one bit for each session that keeps it
    uint32_t number      # 0 while the frame is free, or is being filled
    uint32_t next        # in its bucket's chain, or in the free list
    uint8_t referenced


cdef struct Pins:
    uint32_t frames[PIN_COUNT]
    Pins* previous
    Pins* next


cdef struct Table:
    Frame* frames        # numbered from 1
    uint32_t* buckets
    uint32_t mask


cdef inline uint32_t* bucket(const Table* table, uint32_t number) noexcept nogil:
    # Each range of page numbers is dense, and starts at a place of its own.
    return table.buckets + ((number + (number >> 29) * (table.mask >> 3)) & table.mask)


cdef inline bint holds(Frame* frame, uint32_t number, uint64_t commit) noexcept nogil:
    return atomic_load(&frame.number) == number and frame.first <= commit <= frame.last


cdef inline uint32_t find_frame(const Table* table, uint32_t number, uint64_t commit,
                                int patience) noexcept nogil:
    """Without the lock a chain may change underfoot, so the walk is bounded and may miss."""
    cdef uint32_t index = atomic_load(bucket(table, number))
    while index and patience:
        if holds(table.frames + index, number, commit):
            return index
        index = atomic_load(&table.frames[index].next)
        patience -= 1
    return 0


cdef class Stats:
    cdef readonly int64_t page_reads, pool_hits
    cdef public int64_t page_writes


@cython.final
cdef class Pool:
    cdef Table table
    cdef readonly uint32_t capacity
    cdef readonly object era
    cdef uint32_t used, free_list, hand, kept_this_turn, code_frames
    cdef bint crowded
    cdef uint64_t newest
    cdef Pins* readers
    cdef int[64] sessions_per_bit

    cdef void attach(self, Pins* pins) noexcept
    cdef void detach(self, Pins* pins) noexcept
    cdef int advance(self, uint64_t commit, bytes changed) except -1
    cdef void take_written(self, uint64_t commit, dict pages) noexcept
    cdef uint32_t take_frame(self, uint32_t number, int64_t* evictions) noexcept nogil
    cdef void give_back(self, uint32_t index) noexcept nogil
    cdef uint32_t publish(self, uint32_t index, uint32_t number, uint64_t commit,
                          uint32_t* pin) noexcept nogil
    cdef void let_go(self, uint64_t session_bit, const uint8_t* spared, uint32_t known) noexcept
    cdef void _supersede(self, uint32_t index) noexcept nogil
    cdef bint _evict(self, uint32_t index) noexcept nogil
    cdef void _free(self, uint32_t index) noexcept nogil
    cdef void _make_room(self, uint32_t number) noexcept nogil
    cdef void _grow(self) noexcept nogil
