"""Multiplies the codes of wide vectors by some queries, each page once for all of them.

The products of query q go to `dots + q * GROUP_SLOTS`, by place in the group. With the group's
labels the kernels turn them into bounds or estimates. A group's labels stay under NODE_PIN, and a
block's under CODE_PIN.
"""

cimport cython
from libc.stdint cimport uint64_t
from libc.stdlib cimport free, malloc

from rtree_engine._geometry.codes cimport new_coder
from rtree_engine._geometry.kernels cimport simd
from rtree_engine._storage.code_page cimport labels_in, strip_in
from rtree_engine._storage.page cimport (
    BLOCK_SLOTS, CODES, LABELS, PAGE_STRIPS, Page, code_page_number, label_page_number,
)
from rtree_engine._storage.reader cimport CODE_PIN, NODE_PIN

cdef extern from * nogil:
    void __builtin_prefetch(const void* place)

cdef enum:
    GROUP_BLOCKS = 9
    BOUNDING_LINES = 28    # the cache lines of a label page that an l2 bound reads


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
        return labels_in(reader.page(NODE_PIN, label_page_number(group), LABELS))

    cdef const Labels* read_block(self, Reader reader, uint32_t slot,
                                  int32_t* dots) except NULL nogil:
        """The same for only the block that holds a slot."""
        cdef uint32_t block = slot // BLOCK_SLOTS
        multiply(self, reader, block, block + 1, dots)
        return labels_in(reader.page(CODE_PIN, label_page_number(block // GROUP_BLOCKS), LABELS))


cdef int multiply(CodeScan scan, Reader reader, uint64_t first_block, uint64_t stop_block,
                  int32_t* dots) except -1 nogil:
    cdef int count, block_strips = reader.layout.code_strips
    cdef uint64_t strip = first_block * block_strips, stop = stop_block * block_strips
    cdef uint32_t number
    cdef const Page* page
    cdef const char* following
    while strip < stop:
        number = code_page_number(strip // PAGE_STRIPS)
        page = reader.page(CODE_PIN, number, CODES)
        count = min(stop - strip, PAGE_STRIPS - strip % PAGE_STRIPS)
        following = reader.peek(number + 1)
        simd.code_dots(
            strip_in(page, strip), count, strip % block_strips, block_strips, scan.levels,
            scan.count,
            dots + strip // block_strips % GROUP_BLOCKS * BLOCK_SLOTS,
            <const char*>strip_in(<const Page*>following if following else page, strip),
        )
        reader.allow_interrupt(scan.count)
        strip += count
    return 0
