cimport cython
from libc.stdint cimport int64_t, uint16_t, uint32_t, uint64_t

from rtree_engine._simd.buffers cimport IntSet
from rtree_engine._storage.format.header cimport Header
from rtree_engine._storage.format.page cimport PAGE_BYTES, Layout, Page
from rtree_engine._storage.lmdb.direct_read cimport MappedCommit
from rtree_engine._storage.pool cimport PIN_COUNT, Pins, Pool, Stats, bucket
from rtree_engine._storage.snapshot cimport Snapshot

cdef extern from * nogil:
    void __builtin_prefetch(const void* place)

# A reader has one pin for each use. A page stays valid until its pin is used again.
cdef enum:
    NODE_PIN = 0
    PATH_PIN = 1
    IDS_PIN = 2
    VECTOR_PIN = 3
    CODE_PIN = 4

cdef enum:
    PASSES_BETWEEN_SIGNALS = 1 << 17


cdef struct Subtree:
    uint32_t page
    uint32_t level
    uint32_t first    # items before it in leaf order
    uint32_t items


cdef class SessionCache:
    cdef readonly Stats stats
    cdef Pool pool
    cdef uint64_t bit
    cdef tuple constraints    # of the last region, and the leaves found wholly outside it
    cdef IntSet known_empty


cdef int check_signals() except -1 nogil


@cython.final
cdef class Reader:
    cdef readonly Snapshot snapshot
    cdef readonly Header header
    cdef Layout layout
    cdef Pool pool
    cdef Stats stats
    cdef SessionCache session_cache
    cdef uint64_t commit, session_bit
    cdef bint uncommitted, running
    cdef uint32_t cancelled        # set by another thread, to stop this one's operator
    cdef readonly int64_t reads, hits, exact_distances
    cdef size_t spent
    cdef Pins pins
    cdef MappedCommit mapped
    cdef bint scanning             # set by an operator that meets each node once
    cdef int64_t scan_evictions    # how many more pages its scans may evict
    cdef char* private_pages[PIN_COUNT]
    cdef float* joined
    cdef const Page* vector_page
    cdef uint32_t vector_number
    cdef ptrdiff_t to_next_page    # bytes from that vector page to the next, for prefetching
    cdef IntSet known_empty

    cdef inline int allow_interrupt(self, size_t passes) except -1 nogil:
        """Book work worth about so many passes over a page, and now and then let Ctrl-C in."""
        self.spent += passes
        if self.spent < PASSES_BETWEEN_SIGNALS:
            return 0
        self.spent = 0
        return self.poll()

    cdef inline void prefetch_frame(self, uint32_t number) noexcept nogil:
        """Start fetching the pool's entry for a page that may soon be asked for."""
        __builtin_prefetch(self.pool.table.frames + bucket(&self.pool.table, number)[0])

    cdef inline bint is_known_empty(self, uint32_t number) noexcept nogil:
        return self.known_empty is not None and self.known_empty.has(number)

    cdef int poll(self) except -1 nogil
    cdef const Page* page(self, int pin, uint32_t number, int kind) except NULL nogil
    cdef const Page* node(self, int pin, Subtree subtree) except NULL nogil
    cdef Subtree root(self) noexcept nogil
    cdef uint32_t pin_resident(self, int pin, uint32_t number) noexcept nogil
    cdef const char* peek(self, uint32_t number) noexcept nogil
    cdef const uint16_t* peek_slot(self, uint32_t slot, int start) noexcept nogil
    cdef const uint16_t* segment(self, uint32_t slot, int start, int* length) except NULL nogil
    cdef const float* vector(self, const Page* leaf, int entry) except NULL nogil
    cdef const float* slot_vector(self, uint32_t slot) except NULL nogil
    cdef const Page* _load(self, int pin, uint32_t number) except NULL nogil
    cdef int _fill(self, char* page, uint32_t number) except -1 nogil
    cdef const Page* _from_write_set(self, int pin, uint32_t number) except? NULL
    cdef char* _private_page(self, int pin) except NULL nogil
    cpdef close(self)


@cython.final
cdef class Reading:
    cdef Reader reader
    cdef object release


cdef inline void prefetch_tail(const char* page) noexcept nogil:
    """A node's head, and the arrays that lie at its end."""
    cdef int line
    __builtin_prefetch(page)
    for line in range(5):
        __builtin_prefetch(page + PAGE_BYTES - 64 * line)


cdef Reader start_reader(Snapshot snapshot, Pool pool, Stats stats, SessionCache session_cache)
cdef Reading reading_of(Reader reader, release)
cdef Subtree child_of(const Page* page, Subtree parent, int entry) noexcept nogil
