"""The buffer pool: a bounded set of frames, replaced by the clock, shared by all threads.

Invariants:

P1. At most `capacity` frames exist. A reader that gets none holds its page privately.
P2. A frame is served only to a reader whose commit lies in [first, last].
P3. A frame's `last` is open only while it is right for the newest commit that the pool has seen.
P4. A pinned frame is never evicted. A reader announces its pin and then looks at the frame again;
    an evictor unnames the frame and then looks at the pins; so one always sees the other.
P5. A hit takes no lock, and a miss does not need the GIL. Chains, lists and counts change only
    under one lock, beneath which no page is copied and no Python runs.
P6. A frame that a session keeps is evicted only once sessions keep 7/8 of the pool.
P7. Pages of vectors and of codes never evict codes, which every scan needs. When the codes outgrow
    the pool, those that are in stay in, instead of each leaving just before its turn.
"""

cimport cython
from libc.stdint cimport UINT64_MAX
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from rtree_engine._storage.format.page cimport CODES, PAGE_BYTES, kind_by_number


cdef extern from * nogil:
    """
    #include <pthread.h>
    #include <stdlib.h>
    #include <sys/mman.h>

    /* One for all pools, so that a fork can wait for it. */
    static pthread_mutex_t pools_mutex = PTHREAD_MUTEX_INITIALIZER;
    static void lock_pools(void) { pthread_mutex_lock(&pools_mutex); }
    static void unlock_pools(void) { pthread_mutex_unlock(&pools_mutex); }
    #define guard_forks() pthread_atfork(lock_pools, unlock_pools, unlock_pools)

    /* A chunk is 2 MB, one huge page, so that a query's pages share a few TLB entries. Under
     * AddressSanitizer each frame is an allocation of its own, so that any overrun is seen. */
    #ifdef __SANITIZE_ADDRESS__
    enum { CHUNK_FRAMES = 1, FRAME_BYTES = 4072 };
    #define new_chunk(huge) ((char *)malloc(FRAME_BYTES))
    #define free_chunk free
    #else
    enum { CHUNK_FRAMES = 512, FRAME_BYTES = 4096, CHUNK_BYTES = CHUNK_FRAMES * FRAME_BYTES };

    /* Mapped afresh, since memory that malloc hands out again stays in small pages. */
    static char *new_chunk(int huge)
    {
        const int access = PROT_READ | PROT_WRITE;
        char *room = mmap(0, 2 * CHUNK_BYTES, access, MAP_PRIVATE | MAP_ANON, -1, 0);
        if (room == MAP_FAILED)
            return 0;
        const size_t before = CHUNK_BYTES - (size_t)room % CHUNK_BYTES;
        munmap(room, before);
        if (before < CHUNK_BYTES)
            munmap(room + before + CHUNK_BYTES, CHUNK_BYTES - before);
    #ifdef MADV_HUGEPAGE
        madvise(room + before, CHUNK_BYTES, huge ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
    #endif
        return room + before;
    }
    #define free_chunk(chunk) munmap(chunk, CHUNK_BYTES)
    #endif
    """
    enum:
        CHUNK_FRAMES
        FRAME_BYTES
    char* new_chunk(bint huge)
    void free_chunk(char* chunk)
    void lock "lock_pools"()
    void unlock "unlock_pools"()
    int guard_forks()


cdef enum:
    MOST_FRAMES = 1 << 24
    UNCODED_SHARE = 16    # codes leave the rest 1/16 of a full pool, so a victim is never far off

guard_forks()


cdef inline bint is_code(uint32_t number) noexcept nogil:
    """Correction terms count as codes."""
    return kind_by_number(number) >= CODES


cdef class Stats:
    """Live counters of page traffic.

    `page_reads` counts pages brought from LMDB into the pool, `pool_hits` pages found there, and
    `page_writes` pages committed.
    """

    def __copy__(self):
        cdef Stats frozen = Stats()
        frozen.page_reads, frozen.pool_hits = self.page_reads, self.pool_hits
        frozen.page_writes = self.page_writes
        return frozen

    def __deepcopy__(self, memo):
        return self.__copy__()

    def __repr__(self):
        return (
            f"Stats(page_reads={self.page_reads}, pool_hits={self.pool_hits}, "
            f"page_writes={self.page_writes})"
        )


@cython.final
cdef class Pool:
    def __cinit__(self, capacity):
        self.capacity = min(capacity, MOST_FRAMES)
        self.table.mask = (1 << min(22, max(6, int(self.capacity).bit_length()))) - 1
        self.table.frames = <Frame*>calloc(self.capacity + 1, sizeof(Frame))
        self.table.buckets = <uint32_t*>calloc(self.table.mask + 1, sizeof(uint32_t))
        if not self.table.frames or not self.table.buckets:
            raise MemoryError(f"no memory for a pool of {capacity} pages")
        self.era = object()

    def __dealloc__(self):
        cdef uint32_t index
        for index in range(self.used):
            if index % CHUNK_FRAMES == 0:
                free_chunk(self.table.frames[index + 1].data)
        free(self.table.frames)
        free(self.table.buckets)

    def clear(self):
        """Drop every page that no running operator has pinned."""
        cdef uint32_t index
        lock()
        for index in range(self.used, 0, -1):
            self._evict(index)
        unlock()
        self.era = object()

    cdef void take_written(self, uint64_t commit, dict pages) noexcept:
        """Hold on to a commit's own pages, as far as that evicts nothing."""
        cdef uint32_t number, index, unused_pin = 0
        cdef int64_t evictions = 0
        cdef bytes data
        for number, data in pages.items():
            index = 0 if data is None else self.take_frame(number, &evictions)
            if index:
                memcpy(self.table.frames[index].data, <const char*>data, PAGE_BYTES)
                self.publish(index, number, commit, &unused_pin)

    def new_session_bit(self):
        """A session's bit. Past 64 sessions bits are shared, which costs reads and no more."""
        cdef int bit, least = 0
        for bit in range(64):
            if self.sessions_per_bit[bit] < self.sessions_per_bit[least]:
                least = bit
        self.sessions_per_bit[least] += 1
        return <uint64_t>1 << least

    def drop_session_bit(self, session_bit):
        self.sessions_per_bit[<int>session_bit.bit_length() - 1] -= 1
        self.let_go(session_bit, NULL, 0)

    def kept_pages(self, uint64_t session_bit):
        cdef uint32_t index, count = 0
        for index in range(1, self.used + 1):
            if self.table.frames[index].number and self.table.frames[index].sessions & session_bit:
                count += 1
        return count

    @property
    def resident_pages(self):
        return sum([self.table.frames[index].number != 0 for index in range(1, self.used + 1)])

    @property
    def running_readers(self):
        cdef Pins* pins = self.readers
        count = 0
        while pins:
            count, pins = count + 1, pins.next
        return count

    cdef void attach(self, Pins* pins) noexcept:
        lock()
        pins.previous, pins.next = NULL, self.readers
        if self.readers:
            self.readers.previous = pins
        self.readers = pins
        unlock()

    cdef void detach(self, Pins* pins) noexcept:
        lock()
        if pins.next:
            pins.next.previous = pins.previous
        if pins.previous:
            pins.previous.next = pins.next
        else:
            self.readers = pins.next
        unlock()

    cdef int advance(self, uint64_t commit, bytes changed) except -1:
        """Uphold P3 before the first reader of a newer commit looks for anything.

        `changed` has the u32 number of every page that differs from the newest commit seen. If it
        is None, every page is distrusted.
        """
        cdef uint32_t index, following, number = 0
        cdef Py_ssize_t change
        if commit <= self.newest:
            return 0
        era = object()
        lock()
        if changed is not None:
            for change in range(len(changed) // 4):
                memcpy(&number, <const char*>changed + 4 * change, 4)
                index = bucket(&self.table, number)[0]
                while index:
                    following = self.table.frames[index].next
                    if self.table.frames[index].number == number:
                        self._supersede(index)
                    index = following
        else:
            for index in range(1, self.used + 1):
                self._supersede(index)
        self.newest = commit
        unlock()
        self.era = era
        return 0

    cdef void _supersede(self, uint32_t index) noexcept nogil:
        cdef Frame* frame = self.table.frames + index
        frame.last = min(frame.last, self.newest)
        if not frame.sessions:
            self._evict(index)

    cdef uint32_t take_frame(self, uint32_t number, int64_t* evictions) noexcept nogil:
        """A frame to fill, and then publish or give back; or 0. Counts down `evictions`."""
        lock()
        if not self.free_list and self.used < self.capacity:
            self._grow()
        elif not self.free_list and evictions[0] > 0:
            evictions[0] -= 1
            self._make_room(number)
        cdef uint32_t index = self.free_list
        self.free_list = self.table.frames[index].next
        unlock()
        return index

    cdef void give_back(self, uint32_t index) noexcept nogil:
        lock()
        self._free(index)
        unlock()

    cdef uint32_t publish(self, uint32_t index, uint32_t number, uint64_t commit,
                          uint32_t* pin) noexcept nogil:
        """Name a filled frame and pin it; or pin another thread's, if that came first."""
        cdef Frame* frame = self.table.frames + index
        lock()
        cdef uint32_t earlier = find_frame(&self.table, number, commit, -1)
        if earlier:
            self._free(index)
            index = earlier
        else:
            frame.first = commit
            frame.last = UINT64_MAX if commit == self.newest else commit
            frame.sessions = frame.referenced = 0
            frame.next = bucket(&self.table, number)[0]
            self.code_frames += is_code(number)
            atomic_store(&frame.number, number)
            atomic_store(bucket(&self.table, number), index)
        pin[0] = index
        unlock()
        return index

    cdef void let_go(self, uint64_t session_bit, const uint8_t* spared, uint32_t known) noexcept:
        """End a session's hold on its frames, but for those of the first `known` it spares."""
        cdef uint32_t index
        cdef Frame* frame
        lock()
        for index in range(1, self.used + 1):
            frame = self.table.frames + index
            if frame.sessions & session_bit and not (index <= known and spared[index]):
                atomic_and(&frame.sessions, ~session_bit)
                frame.referenced = False
                if frame.last < self.newest:
                    self._supersede(index)
        self.crowded = False
        unlock()

    cdef bint _evict(self, uint32_t index) noexcept nogil:
        cdef Frame* frame = self.table.frames + index
        cdef uint32_t number = frame.number
        cdef Pins* pins = self.readers
        cdef int pin
        if not number:
            return False
        atomic_store(&frame.number, 0)
        while pins:
            for pin in range(PIN_COUNT):
                if atomic_load(&pins.frames[pin]) == index:
                    atomic_store(&frame.number, number)
                    return False
            pins = pins.next
        cdef uint32_t* link = bucket(&self.table, number)
        while link[0] != index:
            link = &self.table.frames[link[0]].next
        atomic_store(link, frame.next)
        self.code_frames -= is_code(number)
        self._free(index)
        return True

    cdef void _free(self, uint32_t index) noexcept nogil:
        self.table.frames[index].next, self.free_list = self.free_list, index

    cdef void _make_room(self, uint32_t number) noexcept nogil:
        """Turn the clock until a frame is free for this page, if one can be."""
        cdef Frame* frame
        cdef uint32_t step
        cdef bint spares_codes = kind_by_number(number) != 0
        if spares_codes and self.capacity - self.code_frames <= self.capacity // UNCODED_SHARE:
            return
        for step in range(4 * self.capacity):
            self.hand += 1
            if self.hand > self.capacity:
                self.crowded = 8 * self.kept_this_turn > 7 * self.capacity
                self.hand, self.kept_this_turn = 1, 0
            frame = self.table.frames + self.hand
            if spares_codes and is_code(frame.number) and frame.last == UINT64_MAX:
                self.kept_this_turn += 1
                continue
            if frame.sessions:
                self.kept_this_turn += 1
                if not self.crowded and step < 3 * self.capacity:
                    continue
            if frame.referenced:
                frame.referenced = False
            elif self._evict(self.hand):
                return

    cdef void _grow(self) noexcept nogil:
        """Free one more frame, unless there is no memory for it."""
        cdef Frame* frame = self.table.frames + self.used + 1
        # The first chunk stays in small pages, so that a small index takes little memory.
        cdef bint huge = self.used and self.capacity - self.used >= <uint32_t>CHUNK_FRAMES
        if self.used % CHUNK_FRAMES:
            frame.data = (frame - 1).data + FRAME_BYTES
        else:
            frame.data = new_chunk(huge)
            if not frame.data:
                return
        self.used += 1
        self._free(self.used)
