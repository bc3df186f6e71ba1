"""k-NN by one scan of the codes, for one query or for many at once."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport calloc, free

from rtree_engine._query.code_products cimport (
    IN_STEP, group_count, corrections_of, new_code_products,
)
from rtree_engine._query.knn.rerank cimport Reranker, new_reranker
from rtree_engine._query.plan cimport tuning
from rtree_engine._simd.kernels cimport INTERLEAVED, GROUP_SLOTS, Corrections
from rtree_engine._storage.format.page cimport (
    BLOCK_SLOTS, CODES, PAGE_STRIPS, STRIP_DIM, code_page_number,
)
from rtree_engine._storage.reader cimport CODE_PIN

cdef enum:
    QUERY_BYTES = 1 << 18     # of levels and products, so that they stay in a core's own cache
    MOST_RESULTS = 1 << 24    # that a scan's top-k heaps may hold between them: 256 MB


cdef size_t shared_k(TopK topk) noexcept:
    """The most results that a query may find in a shared scan. Within a radius, few find many."""
    if topk.max_radius == INFINITY:
        return topk.k
    return min(topk.k, <size_t>(MOST_RESULTS // MOST_TOGETHER - 1))


cdef int room_for(TopK topk) noexcept:
    """How many queries like this one should share a scan."""
    cdef size_t each = topk.reader.layout.code_strips * STRIP_DIM + 4 * GROUP_SLOTS
    cdef size_t most = min(QUERY_BYTES // each // 4 * 4, MOST_RESULTS // (shared_k(topk) + 1))
    return min(max(most, <size_t>1), <size_t>MOST_TOGETHER)


cdef CodeScan new_code_scan(list heaps):
    cdef CodeScan search = CodeScan.__new__(CodeScan)
    search.reader = (<TopK>heaps[0]).reader
    search.scan = new_code_products(search.reader.header, len(heaps))
    search.rerankers = [new_reranker(topk) for topk in heaps]
    for query, reranker in enumerate(search.rerankers):
        search.borrowed[query] = <PyObject*>reranker
    search.dots = <int32_t*>calloc(max(len(heaps), INTERLEAVED) * GROUP_SLOTS, sizeof(int32_t))
    if not search.dots:
        raise MemoryError
    search.stop_group = group_count(search.reader)
    return search


@cython.final
@cython.no_gc
cdef class CodeScan:
    """Covers the groups from `first_group` up to `stop_group`: all, unless threads divide them."""

    def __dealloc__(self):
        free(self.dots)

    cdef int run(self) except -1 nogil:
        """Fill the top-k heaps, which have their queries and are empty. It can be done once."""
        cdef PyObject* again[MOST_TOGETHER]
        cdef int query, failed = 0, count = self.scan.count
        scan_for(self, self.borrowed, count, True)
        for query in range(count):
            if not (<Reranker>self.borrowed[query]).finish():
                again[failed] = self.borrowed[query]
                (<Reranker>again[failed]).topk.start_over()
                failed += 1
        if failed:
            scan_for(self, again, failed, False)
        for query in range(failed):
            (<Reranker>again[query]).finish()
        return 0


cdef int scan_for(CodeScan search, PyObject** rerankers, int count,
                  bint may_guess) except -1 nogil:
    cdef const Corrections* corrections
    cdef uint64_t group, first = search.first_group
    cdef int query
    search.scan.count = count
    for query in range(count):
        set_query(search.scan, query, <Reranker>rerankers[query], may_guess)
    if count == 1 and tuning.interleaved_scan:
        first = scan_interleaved(search, <Reranker>rerankers[0])
    for group in range(first, search.stop_group):
        corrections = search.scan.read_group(search.reader, group, search.dots)
        for query in range(count):
            (<Reranker>rerankers[query]).take(
                group, search.dots + query * GROUP_SLOTS, corrections,
                search.scan.coded_queries + query
            )
    return 0


cdef int64_t scan_interleaved(CodeScan search, Reranker reranker) except -1 nogil:
    """Most of a lone query's scan. Returns the first group left; the last, short one always is."""
    cdef int64_t groups = <int64_t>search.stop_group - search.first_group
    cdef int run
    cdef uint32_t group, gap = max(groups - 1, 0) // (INTERLEAVED * IN_STEP) * IN_STEP
    if gap and search.stop_group - search.first_group == group_count(search.reader):
        read_ahead(search.reader)
    for group in range(search.first_group, search.first_group + gap):
        search.scan.read_interleaved(search.reader, group, gap, search.dots)
        for run in range(INTERLEAVED):
            reranker.take(
                group + run * gap, search.dots + run * GROUP_SLOTS,
                corrections_of(search.reader, group + run * gap), search.scan.coded_queries,
            )
    return search.first_group + INTERLEAVED * gap


cdef int read_ahead(Reader reader) except -1 nogil:
    """Load a cold pool's codes in order, so that each stream's pages lie side by side in memory.

    The scan will find each page there. Its hit is taken off now, so that the page counts once.
    """
    cdef uint32_t page, pages = <int64_t>reader.header.slots // BLOCK_SLOTS
    pages = <int64_t>pages * reader.layout.code_strips // PAGE_STRIPS
    if reader.uncommitted or pages > reader.pool.capacity // 2:
        return 0
    for page in range(0 if reader.peek(code_page_number(pages // 2)) else pages):
        reader.page(CODE_PIN, code_page_number(page), CODES)
        reader.hits -= 1
        if not reader.pins.frames[CODE_PIN]:    # the pool has no room
            break
    return 0


cdef void set_query(CodeProducts scan, int query, Reranker reranker, bint may_guess) noexcept nogil:
    cdef double length = scan.set_query(query, reranker.topk.computer.points, reranker.score)
    may_guess &= tuning.estimated_threshold
    reranker.begin(length, may_guess and not reranker.topk.where.test_count)
