"""Multiplies the codes of wide vectors by some queries, each page once for all of them.

The products of query q go to `dots + q * GROUP_SLOTS`, by place in the group. With the group's
labels the kernels turn them into bounds or estimates. A group's labels stay under NODE_PIN, and a
block's under CODE_PIN.
"""

cimport cython
from libc.stdint cimport uint8_t, uint64_t
from libc.stdlib cimport free, malloc

from rtree_engine._encoding.quantizer cimport new_coder
from rtree_engine._query.plan cimport thresholds
from rtree_engine._simd.kernels cimport ABREAST, simd
from rtree_engine._storage.format.code_page cimport labels_in, strip_in
from rtree_engine._storage.format.page cimport (
    BLOCK_SLOTS, CODES, LABELS, PAGE_STRIPS, Page, code_page_number, label_page_number,
)
from rtree_engine._storage.reader cimport CODE_PIN, IDS_PIN, NODE_PIN, PATH_PIN

cdef extern from * nogil:
    void __builtin_prefetch(const void* place)

cdef enum:
    GROUP_BLOCKS = 9
    BOUNDING_LINES = 28    # the cache lines of a label page that an l2 bound reads
    STREAMS = 4
    STRETCH = 32           # pages: 128 KB, which a core's own cache holds beside the queries


cdef CodeScan new_code_scan(Header header, int count):
    cdef CodeScan scan = CodeScan.__new__(CodeScan)
    scan.coder, scan.count = new_coder(header.space, header.code_dim), count
    scan.aims = <CodeAim*>malloc(count * (sizeof(CodeAim) + scan.coder.code_dim))
    if not scan.aims:
        raise MemoryError
    scan.levels = <int8_t*>(scan.aims + count)
    return scan


@cython.final
@cython.no_gc
cdef class CodeScan:
    """Once its queries are aimed it does not change, so readers on several threads may share it."""

    def __dealloc__(self):
        free(self.aims)

    cdef const Labels* read_group(self, Reader reader, uint32_t group,
                                  int32_t* dots) except NULL nogil:
        """Past the last slot's block, `dots` is left as it was and the labels say "free"."""
        cdef uint32_t blocks = (<int64_t>reader.header.slots + BLOCK_SLOTS - 1) // BLOCK_SLOTS
        cdef uint32_t first = group * GROUP_BLOCKS
        cdef const char* labels = reader.peek(label_page_number(group))
        cdef int line
        for line in range(BOUNDING_LINES if labels else 0):
            __builtin_prefetch(labels + 64 * line)
        multiply(self, reader, first, min(first + GROUP_BLOCKS, blocks), dots)
        return labels_of(reader, group)

    cdef int read_abreast(self, Reader reader, uint32_t group, uint32_t gap,
                          int32_t* dots) except -1 nogil:
        """One query's products with ABREAST whole groups, `gap` apart and IN_STEP, a row each.

        Memory gives more to several streams than to one, and more still if the processor follows
        them by itself: prefetching here only slows it. This takes every pin but the vectors'.
        """
        cdef int[ABREAST] pins = [CODE_PIN, NODE_PIN, PATH_PIN, IDS_PIN]
        cdef const uint8_t* runs[ABREAST]
        cdef int run, count, done = 0, block_strips = reader.layout.code_strips
        cdef uint64_t strip, group_strips = GROUP_BLOCKS * block_strips
        while done < <int>group_strips:
            for run in range(ABREAST):
                strip = (group + run * gap) * group_strips + done
                runs[run] = strip_in(
                    reader.page(pins[run], code_page_number(strip // PAGE_STRIPS), CODES), strip
                )
            count = min(group_strips - done, PAGE_STRIPS - strip % PAGE_STRIPS)
            simd.code_dots_abreast(
                runs, count, done % block_strips, block_strips, self.levels,
                dots + done // block_strips * BLOCK_SLOTS,
            )
            reader.allow_interrupt(ABREAST)
            done += count
        return 0

    cdef const Labels* read_block(self, Reader reader, uint32_t slot,
                                  int32_t* dots) except NULL nogil:
        """The same for only the block that holds a slot."""
        cdef uint32_t block = slot // BLOCK_SLOTS
        multiply(self, reader, block, block + 1, dots)
        return labels_in(reader.page(CODE_PIN, label_page_number(block // GROUP_BLOCKS), LABELS))


cdef const Labels* labels_of(Reader reader, uint32_t group) except NULL nogil:
    return labels_in(reader.page(NODE_PIN, label_page_number(group), LABELS))


cdef int multiply(CodeScan scan, Reader reader, uint64_t first_block, uint64_t stop_block,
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
    cdef bint far = strips > thresholds.prefetched_strips
    cdef const char* other = NULL
    cdef int stream
    for stream in range(STREAMS):
        if far:
            other = reader.peek(code_page_number(first + stream * STRETCH // STREAMS))
        ahead[stream] = <const char*>strip_in(<const Page*>other if other else page, 0) + 64 * line
