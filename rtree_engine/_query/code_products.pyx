"""Multiplies the codes of wide vectors by some queries, each page once for all of them.

The products of query q go to `dots + q * GROUP_SLOTS`, by place in the group. With the group's
correction terms the kernels turn them into bounds or estimates. A group's correction terms stay
under NODE_PIN, and a block's under CODE_PIN.
"""

cimport cython
from libc.stdint cimport uint8_t, uint64_t
from libc.stdlib cimport free, malloc

from rtree_engine._encoding.quantizer cimport new_quantizer
from rtree_engine._query.plan cimport tuning
from rtree_engine._simd.kernels cimport INTERLEAVED, simd
from rtree_engine._storage.format.code_page cimport corrections_in, strip_in
from rtree_engine._storage.format.page cimport (
    BLOCK_SLOTS, CODES, CORRECTIONS, PAGE_STRIPS, Page, code_page_number, correction_page_number,
)
from rtree_engine._storage.reader cimport CODE_PIN, IDS_PIN, NODE_PIN, PATH_PIN

cdef extern from * nogil:
    void __builtin_prefetch(const void* place)

cdef enum:
    GROUP_BLOCKS = 9
    BOUNDING_LINES = 28    # the cache lines of a correction page that an l2 bound reads
    STREAMS = 4
    STRETCH = 32           # pages: 128 KB, which a core's own cache holds beside the queries


cdef CodeProducts new_code_products(Header header, int count):
    cdef CodeProducts scan = CodeProducts.__new__(CodeProducts)
    scan.quantizer, scan.count = new_quantizer(header.projection, header.code_dim), count
    scan.coded_queries = <CodeQuery*>malloc(count * (sizeof(CodeQuery) + scan.quantizer.code_dim))
    if not scan.coded_queries:
        raise MemoryError
    scan.levels = <int8_t*>(scan.coded_queries + count)
    return scan


@cython.final
@cython.no_gc
cdef class CodeProducts:
    """Once its queries are aimed it does not change, so readers on several threads may share it."""

    def __dealloc__(self):
        free(self.coded_queries)

    cdef const Corrections* read_group(self, Reader reader, uint32_t group,
                                       int32_t* dots) except NULL nogil:
        """Past the last slot's block, `dots` is left as it was and the slots are marked free."""
        cdef uint32_t blocks = (<int64_t>reader.header.slots + BLOCK_SLOTS - 1) // BLOCK_SLOTS
        cdef uint32_t first = group * GROUP_BLOCKS
        cdef const char* corrections = reader.peek(correction_page_number(group))
        cdef int line
        for line in range(BOUNDING_LINES if corrections else 0):
            __builtin_prefetch(corrections + 64 * line)
        multiply(self, reader, first, min(first + GROUP_BLOCKS, blocks), dots)
        return corrections_of(reader, group)

    cdef int read_interleaved(self, Reader reader, uint32_t group, uint32_t gap,
                              int32_t* dots) except -1 nogil:
        """One query's products with INTERLEAVED whole groups, `gap` apart and IN_STEP, a row each.

        Memory gives more to several streams than to one, and more still if the processor follows
        them by itself: prefetching here only slows it. This takes every pin but the vectors'.
        """
        cdef int[INTERLEAVED] pins = [CODE_PIN, NODE_PIN, PATH_PIN, IDS_PIN]
        cdef const uint8_t* runs[INTERLEAVED]
        cdef int run, count, done = 0, block_strips = reader.layout.code_strips
        cdef uint64_t strip, group_strips = GROUP_BLOCKS * block_strips
        while done < <int>group_strips:
            for run in range(INTERLEAVED):
                strip = (group + run * gap) * group_strips + done
                runs[run] = strip_in(
                    reader.page(pins[run], code_page_number(strip // PAGE_STRIPS), CODES), strip
                )
            count = min(group_strips - done, PAGE_STRIPS - strip % PAGE_STRIPS)
            simd.code_dots_interleaved(
                runs, count, done % block_strips, block_strips, self.levels,
                dots + done // block_strips * BLOCK_SLOTS,
            )
            reader.allow_interrupt(INTERLEAVED)
            done += count
        return 0

    cdef const Corrections* read_block(self, Reader reader, uint32_t slot,
                                       int32_t* dots) except NULL nogil:
        """The same for only the block that holds a slot."""
        cdef uint32_t block = slot // BLOCK_SLOTS
        multiply(self, reader, block, block + 1, dots)
        return corrections_in(
            reader.page(CODE_PIN, correction_page_number(block // GROUP_BLOCKS), CORRECTIONS)
        )


cdef const Corrections* corrections_of(Reader reader, uint32_t group) except NULL nogil:
    return corrections_in(reader.page(NODE_PIN, correction_page_number(group), CORRECTIONS))


cdef int multiply(CodeProducts scan, Reader reader, uint64_t first_block, uint64_t stop_block,
                  int32_t* dots) except -1 nogil:
    cdef int count, block_strips = reader.layout.code_strips
    cdef uint64_t strip = first_block * block_strips, stop = stop_block * block_strips
    cdef int place = 0, block = first_block % GROUP_BLOCKS
    cdef const Page* page
    cdef const char* ahead[STREAMS]
    while strip < stop:
        page = reader.page(CODE_PIN, code_page_number(strip // PAGE_STRIPS), CODES)
        count = min(stop - strip, PAGE_STRIPS - strip % PAGE_STRIPS)
        look_ahead(reader, page, strip, ahead)
        simd.code_dots(
            strip_in(page, strip), count, place, block_strips, scan.levels, scan.count,
            dots + block * BLOCK_SLOTS, ahead,
        )
        reader.allow_interrupt(scan.count)
        strip += count
        block, place = block + (place + count) // block_strips, (place + count) % block_strips
    return 0


cdef inline void look_ahead(Reader reader, const Page* page, uint64_t strip,
                            const char** ahead) noexcept nogil:
    """Where to prefetch from while reading this strip and those after it in its page.

    Memory gives half as much again to four streams as to one. So while one stretch of pages is
    read in order, the four quarters of the next stretch are fetched side by side.
    """
    cdef uint32_t index = strip // PAGE_STRIPS
    cdef uint32_t first = index - index % STRETCH + STRETCH + index % STRETCH // STREAMS
    cdef uint32_t line = index % STREAMS * PAGE_STRIPS + strip % PAGE_STRIPS
    cdef int64_t strips = <int64_t>reader.header.slots * reader.layout.code_strips
    cdef bint far = strips > tuning.prefetched_strips
    cdef const char* other = NULL
    cdef int stream
    for stream in range(STREAMS):
        if far:
            other = reader.peek(code_page_number(first + stream * STRETCH // STREAMS))
        ahead[stream] = <const char*>strip_in(<const Page*>other if other else page, 0) + 64 * line
