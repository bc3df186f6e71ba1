"""Reading vectors from scattered slots, where the time goes in waiting for memory.

A slot leads to a bucket of the pool, that to a frame, and that to the vector. Each step is taken
for many slots before the next is begun, so that the waits overlap.
"""

from libc.stdint cimport uint16_t, uint64_t

from rtree_engine._attributes.entries cimport no_slot
from rtree_engine._simd.kernels cimport simd
from rtree_engine._storage.format.page cimport (
    PAGE_FLOATS, VECTORS, Page, upper_halves, vector_page_number,
)
from rtree_engine._storage.pool cimport Frame, Table, atomic_store, bucket, find_frame, holds
from rtree_engine._storage.reader cimport IDS_PIN, __builtin_prefetch

cdef extern from * nogil:
    """
    #define rtree_keep_call() __asm__ volatile("")
    """
    void keep_call "rtree_keep_call"()    # GCC drops calls to a function that only prefetches

cdef enum:
    MOST_PIECES = 512


cdef struct Piece:    # as much of an item's vector as lies in one page
    const char* likely    # where that page was last seen, and in which frame
    uint32_t number, frame
    uint16_t item, start, offset, length


cdef void fetch_frames(Reader reader, const Candidate* items, int count) noexcept nogil:
    """Start bringing in the pool's entries for the first and last pages of these vectors."""
    cdef uint64_t position, dim = reader.layout.dim
    cdef int item
    keep_call()
    for item in range(count):
        position = items[item].slot * dim
        __builtin_prefetch(bucket(&reader.pool.table, vector_page_number(position // PAGE_FLOATS)))
    for item in range(count):
        position = items[item].slot * dim
        reader.prefetch_frame(vector_page_number(position // PAGE_FLOATS))
        if reader.layout.wide:
            reader.prefetch_frame(vector_page_number((position + dim - 1) // PAGE_FLOATS))


cdef int estimate(Reader reader, const float* point, const Candidate* items, int count,
                  float* out) except -1 nogil:
    """Squared distances from the point to the items' upper halves; 0 for one without a slot."""
    cdef Piece[MOST_PIECES] pieces
    cdef int item, start, length, found = 0, dim = reader.layout.dim
    cdef uint64_t position
    cdef uint32_t number, offset
    reader.allow_interrupt(count * (1 + dim // 256))
    fetch_frames(reader, items, count)
    for item in range(count):
        out[item], start, position = 0, 0, <uint64_t>items[item].slot * dim
        number, offset = vector_page_number(position // PAGE_FLOATS), position % PAGE_FLOATS
        while start < dim and items[item].slot != no_slot():
            if found == MOST_PIECES:
                found = measure(reader, point, pieces, found, out)
            length = min(PAGE_FLOATS - <int>offset, dim - start)
            pieces[found] = Piece(NULL, number, 0, item, start, offset, length)
            found, start, number, offset = found + 1, start + length, number + 1, 0
    return measure(reader, point, pieces, found, out)


cdef int measure(Reader reader, const float* point, Piece* pieces, int count,
                 float* out) except -1 nogil:
    """Add each piece's share to its item's estimate."""
    cdef const Table* table = &reader.pool.table
    cdef int i, lead = 2 + HALVES_AHEAD // reader.layout.dim
    cdef const uint16_t* upper
    cdef Piece* piece
    for i in range(count):
        piece = pieces + i
        piece.frame = find_frame(table, piece.number, reader.commit, 2)
        piece.likely = table.frames[piece.frame].data
    for i in range(-lead, count):
        if i + lead < count and pieces[i + lead].likely:
            piece = pieces + i + lead
            fetch_halves(upper_halves(<const Page*>piece.likely) + piece.offset, piece.length)
        if i >= 0:
            piece = pieces + i
            upper = upper_halves(pinned(reader, piece)) + piece.offset
            out[piece.item] += simd.rough_row_distance(
                upper, point + piece.start, NULL, piece.length, False, upper
            )
    return 0


cdef inline const Page* pinned(Reader reader, const Piece* piece) except NULL nogil:
    """`reader.page`, with a short cut for a frame that is known and needs no marking (P4)."""
    cdef Frame* frame = reader.pool.table.frames + piece.frame
    if piece.frame and not reader.uncommitted:
        atomic_store(&reader.pins.frames[IDS_PIN], piece.frame)
        if (
            holds(frame, piece.number, reader.commit)
            and frame.referenced and not reader.session_bit & ~frame.sessions
        ):
            reader.hits += 1
            return <const Page*>frame.data
    return reader.page(IDS_PIN, piece.number, VECTORS)


cdef inline void fetch_halves(const uint16_t* halves, int count) noexcept nogil:
    cdef const char* line = <const char*>(<size_t>halves // 64 * 64)
    cdef const char* last = <const char*>(halves + count - 1)
    # Three lines at a time whatever the length, since a wrong guess at a branch costs more.
    while line <= last:
        __builtin_prefetch(line)
        __builtin_prefetch(min(line + 64, last))
        __builtin_prefetch(min(line + 128, last))
        line += 192


cdef void fetch(Reader reader, uint32_t slot, bint upper, bint lower) noexcept nogil:
    """Start bringing a vector's halves into the CPU's cache, as far as the pool holds them."""
    cdef int start = 0, length
    cdef const uint16_t* halves
    while start < reader.layout.dim:
        halves = reader.peek_slot(slot, start)
        length = PAGE_FLOATS - (<uint64_t>slot * reader.layout.dim + start) % PAGE_FLOATS
        length = min(length, reader.layout.dim - start)
        start += length
        if halves and upper:
            fetch_halves(halves, length)
        if halves and lower:
            fetch_halves(halves + PAGE_FLOATS, length)
