"""One operator's view of one snapshot: pinned pages, counted, and checked against their parents."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport INT64_MAX, int32_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from rtree_engine._simd.kernels cimport simd
from rtree_engine._storage.format.page cimport (
    NODE, PAGE_FLOATS, VECTORS, damaged, inner_children, items_before, items_under, kind_by_number,
    leaf_key, leaf_slots, node_items, page_key, upper_halves, vector_page_number, verify,
)
from rtree_engine._storage.pool cimport (
    Frame, atomic_load, atomic_or, atomic_store, find_frame, holds,
)

cdef enum:
    CHAIN_PATIENCE = 64
    READS_BETWEEN_SIGNALS = 256
    SCAN_SHARE = 8    # one operator's scans replace at most 1/8 of the pool, and then bypass it


# What a closed reader is left with, so that one kept by a traceback holds no snapshot.
cdef Snapshot ENDED = Snapshot()


class Cancelled(Exception):
    """Stops one thread's share of an operator, because another's has failed."""


cdef class SessionCache:
    """What a session's readers leave for the next: marks on frames, and leaves found empty."""


cdef Reading reading_of(Reader reader, release):
    cdef Reading reading = Reading.__new__(Reading)
    reading.reader, reading.release = reader, release
    return reading


@cython.final
@cython.no_gc
cdef class Reading:
    """The guard of a reader (S2). It closes it, and then calls `release` unless that is None."""

    def __dealloc__(self):
        end_reading(self)

    def __enter__(self):
        return self.reader

    def __exit__(self, kind, error, traceback):
        end_reading(self)


cdef int end_reading(Reading reading) except -1:
    release, reading.release = reading.release, None
    reading.reader.close()
    if release is not None:
        release()
    return 0


def uncounted(Snapshot snapshot not None, uint32_t pool_pages):
    """A reader through a pool of its own, whose pages show in no index's counters."""
    return reading_of(start_reader(snapshot, Pool(pool_pages), Stats(), None), None)


cdef Reader start_reader(Snapshot snapshot, Pool pool, Stats stats, SessionCache session_cache):
    cdef Reader reader = Reader.__new__(Reader)
    reader.snapshot, reader.header, reader.layout = (
        snapshot, snapshot.header, snapshot.header.layout
    )
    reader.pool, reader.stats, reader.session_cache = pool, stats, session_cache
    reader.commit = reader.header.commit
    reader.session_bit = 0 if session_cache is None else session_cache.bit
    reader.uncommitted = snapshot.has_written_pages()
    reader.mapped, reader.scan_evictions = snapshot.mapped, pool.capacity // SCAN_SHARE + 1
    reader.joined = <float*>malloc(reader.layout.dim * sizeof(float))
    if not reader.joined:
        raise MemoryError
    pool.attach(&reader.pins)
    reader.running = True
    return reader


@cython.final
@cython.no_gc
cdef class Reader:
    """For one thread at a time. Closing it unpins its pages and books its counts."""

    def __dealloc__(self):
        if self.running:
            self.pool.detach(&self.pins)
        free(self.joined)
        for pin in range(PIN_COUNT):
            free(self.private_pages[pin])

    cpdef close(self):
        if not self.running:
            return
        self.running = False
        self.pool.detach(&self.pins)
        self.stats.page_reads += self.reads
        self.stats.pool_hits += self.hits
        if self.session_cache is not None:
            self.session_cache.stats.page_reads += self.reads
            self.session_cache.stats.pool_hits += self.hits
        self.snapshot, self.mapped = ENDED, None

    cdef int poll(self) except -1 nogil:
        if atomic_load(&self.cancelled):
            with gil:
                raise Cancelled
        return check_signals()

    cdef const Page* page(self, int pin, uint32_t number, int kind) except NULL nogil:
        cdef uint32_t index = 0 if self.uncommitted else self.pin_resident(pin, number)
        cdef const Page* page
        cdef Frame* frame
        # A scan's page is the first to leave again, unless it is used once more.
        cdef bint passing = not index and is_scanned(self, number)
        if index:
            self.hits += 1
            page = <const Page*>self.pool.table.frames[index].data
        else:
            page = self._load(pin, number)
            index = self.pins.frames[pin]
        if index:
            # Written only on change, so that threads can share the frame's cache line.
            frame = self.pool.table.frames + index
            if not frame.referenced and not passing:
                frame.referenced = True
            if self.session_bit & ~frame.sessions:
                atomic_or(&frame.sessions, self.session_bit)
        # A vector page's number vouches for its kind, which spares a cache miss on its head.
        if (kind != VECTORS or not index) and page.kind != kind:
            damaged(number, "is not of the kind that its parent expects")
        return page

    cdef uint32_t pin_resident(self, int pin, uint32_t number) noexcept nogil:
        """The page's frame, pinned but not counted, or 0 if the pool does not hold it."""
        cdef uint32_t index = find_frame(&self.pool.table, number, self.commit, CHAIN_PATIENCE)
        if index and number:
            atomic_store(&self.pins.frames[pin], index)
            if holds(self.pool.table.frames + index, number, self.commit):
                return index
        return 0

    cdef const Page* _load(self, int pin, uint32_t number) except NULL nogil:
        """The page, in the frame that the pin names, or held privately with the pin cleared."""
        cdef const Page* page
        cdef uint32_t index
        cdef int64_t unlimited = INT64_MAX
        if self.uncommitted:
            with gil:
                page = self._from_write_set(pin, number)
            if page:
                return page
            index = self.pin_resident(pin, number)
            if index:
                self.hits += 1
                return <const Page*>self.pool.table.frames[index].data
        atomic_store(&self.pins.frames[pin], 0)
        if self.reads % READS_BETWEEN_SIGNALS == READS_BETWEEN_SIGNALS - 1:
            self.poll()
        index = self.pool.take_frame(
            number, &self.scan_evictions if is_scanned(self, number) else &unlimited
        )
        if not index:
            self._fill(self._private_page(pin), number)
            return <const Page*>self.private_pages[pin]
        cdef bint filled = False
        try:
            filled = self._fill(self.pool.table.frames[index].data, number)
        finally:
            if not filled:
                self.pool.give_back(index)
        index = self.pool.publish(index, number, self.commit, &self.pins.frames[pin])
        return <const Page*>self.pool.table.frames[index].data

    cdef int _fill(self, char* page, uint32_t number) except -1 nogil:
        if not number:
            damaged(number, "is missing")
        if self.mapped is not None:
            memcpy(page, self.mapped.find(number), PAGE_BYTES)
        else:
            with gil:
                copy_stored(self.snapshot, number, page)
        verify(<const Page*>page, number, &self.layout)
        # Only a reader that could take no lock can be overtaken by a writer.
        if <int32_t>((<const Page*>page).commit - self.commit) > 0:
            damaged(number, "is newer than the commit being read")
        self.reads += 1
        return True

    cdef const Page* _from_write_set(self, int pin, uint32_t number) except? NULL:
        cdef bytes data = self.snapshot.written_page(number)
        if data is None:
            return NULL
        self.pins.frames[pin] = 0
        return <const Page*>memcpy(self._private_page(pin), <const char*>data, PAGE_BYTES)

    cdef char* _private_page(self, int pin) except NULL nogil:
        if not self.private_pages[pin]:
            self.private_pages[pin] = <char*>malloc(PAGE_BYTES)
            if not self.private_pages[pin]:
                with gil:
                    raise MemoryError
        return self.private_pages[pin]

    cdef const char* peek(self, uint32_t number) noexcept nogil:
        """Where the page probably is, for prefetching only; NULL if it is not in the pool."""
        return self.pool.table.frames[find_frame(&self.pool.table, number, self.commit, 2)].data

    cdef Subtree root(self) noexcept nogil:
        return Subtree(self.header.root, self.header.height - 1, 0, self.header.items)

    cdef const Page* node(self, int pin, Subtree subtree) except NULL nogil:
        """Levels and counts must agree with the parent's, so no walk can loop or overrun."""
        cdef const Page* page = self.page(pin, subtree.page, NODE)
        if page.level != subtree.level:
            damaged(subtree.page, "is at the wrong depth")
        if node_items(page) != subtree.items:
            damaged(subtree.page, "does not fill the imageID range that its parent gives it")
        return page

    cdef const uint16_t* peek_slot(self, uint32_t slot, int start) noexcept nogil:
        """Likewise for a wide vector's upper halves, from coordinate `start` on."""
        cdef uint64_t position = <uint64_t>slot * self.layout.dim + start
        cdef const char* data = self.peek(vector_page_number(position // PAGE_FLOATS))
        return upper_halves(<const Page*>data) + position % PAGE_FLOATS if data else NULL

    cdef const uint16_t* segment(self, uint32_t slot, int start, int* length) except NULL nogil:
        """The upper halves of as much of a wide vector, from `start` on, as lies in one page."""
        cdef uint64_t position = <uint64_t>slot * self.layout.dim + start
        cdef int offset = position % PAGE_FLOATS
        cdef uint32_t number = vector_page_number(position // PAGE_FLOATS)
        cdef const char* following
        if slot >= self.header.slots:
            damaged(number, "is asked for a vector slot that does not exist")
        length[0] = min(PAGE_FLOATS - offset, self.layout.dim - start)
        if number != self.vector_number:
            self.vector_number = 0
            self.vector_page = self.page(VECTOR_PIN, number, VECTORS)
            self.vector_number, following = number, self.peek(number + 1)
            self.to_next_page = following - <const char*>self.vector_page if following else 0
        return upper_halves(self.vector_page) + offset

    cdef const float* slot_vector(self, uint32_t slot) except NULL nogil:
        cdef int start = 0, length = 0
        cdef const uint16_t* upper
        while start < self.layout.dim:
            upper = self.segment(slot, start, &length)
            simd.join_halves(upper, upper + PAGE_FLOATS, length, self.joined + start)
            start += length
        return self.joined

    cdef const float* vector(self, const Page* leaf, int entry) except NULL nogil:
        """An item's whole vector, valid until the next is asked for."""
        if self.layout.wide:
            return self.slot_vector(leaf_slots(leaf)[entry])
        leaf_key(leaf, entry, self.layout.dim, self.joined)
        return self.joined


cdef inline bint is_scanned(Reader reader, uint32_t number) noexcept nogil:
    """Vectors and codes always count as scanned, as most operators sweep through them."""
    return reader.scanning or kind_by_number(number)


cdef int copy_stored(Snapshot snapshot, uint32_t number, char* page) except -1:
    cdef bytes data = snapshot.stored(page_key(number))
    if data is None:
        damaged(number, "is missing")
    if len(data) != PAGE_BYTES:
        damaged(number, "has the wrong length")
    memcpy(page, <const char*>data, PAGE_BYTES)
    return 0


cdef Subtree child_of(const Page* page, Subtree parent, int entry) noexcept nogil:
    return Subtree(
        inner_children(page)[entry],
        parent.level - 1,
        parent.first + items_before(page, entry),
        items_under(page, entry),
    )


cdef int check_signals() except -1 nogil:
    """Lets Ctrl-C into a long loop."""
    with gil:
        return PyErr_CheckSignals()
