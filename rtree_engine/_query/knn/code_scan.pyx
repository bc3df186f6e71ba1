"""k-NN by one scan of the codes, for one query or for many at once."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport calloc, free

from rtree_engine._query.code_products cimport IN_STEP, group_count, labels_of, new_code_scan
from rtree_engine._query.knn.rerank cimport Sieve, new_sieve
from rtree_engine._query.plan cimport thresholds
from rtree_engine._simd.kernels cimport ABREAST, GROUP_SLOTS, Labels
from rtree_engine._storage.format.page cimport STRIP_DIM

cdef enum:
    QUERY_BYTES = 1 << 18     # of levels and products, so that they stay in a core's own cache
    MOST_RESULTS = 1 << 24    # that a scan's collectors may hold between them: 256 MB
    SCATTERING = 1_000_000_007    # a prime above any count of groups, so each is met once


cdef size_t shared_k(Collector collector) noexcept:
    """The most results that a query may find in a shared scan. Within a radius, few find many."""
    if collector.radius == INFINITY:
        return collector.k
    return min(collector.k, <size_t>(MOST_RESULTS // MOST_TOGETHER - 1))


cdef int room_for(Collector collector) noexcept:
    """How many queries like this one should share a scan."""
    cdef size_t each = collector.reader.layout.code_strips * STRIP_DIM + 4 * GROUP_SLOTS
    cdef size_t most = min(QUERY_BYTES // each // 4 * 4, MOST_RESULTS // (shared_k(collector) + 1))
    return min(max(most, <size_t>1), <size_t>MOST_TOGETHER)


cdef CodeSearch new_code_search(list collectors):
    cdef CodeSearch search = CodeSearch.__new__(CodeSearch)
    search.reader = (<Collector>collectors[0]).reader
    search.scan = new_code_scan(search.reader.header, len(collectors))
    search.sieves = [new_sieve(collector) for collector in collectors]
    for query, sieve in enumerate(search.sieves):
        search.borrowed[query] = <PyObject*>sieve
    search.dots = <int32_t*>calloc(max(len(collectors), ABREAST) * GROUP_SLOTS, sizeof(int32_t))
    if not search.dots:
        raise MemoryError
    search.stop_group = group_count(search.reader)
    return search


@cython.final
@cython.no_gc
cdef class CodeSearch:
    """Covers the groups from `first_group` up to `stop_group`: all, unless threads divide them."""

    def __dealloc__(self):
        free(self.dots)

    cdef int run(self) except -1 nogil:
        """Fill the collectors, which are aimed and empty. It can be done once."""
        cdef PyObject* again[MOST_TOGETHER]
        cdef int query, failed = 0, count = self.scan.count
        scan_for(self, self.borrowed, count, True)
        for query in range(count):
            if not (<Sieve>self.borrowed[query]).finish():
                again[failed] = self.borrowed[query]
                (<Sieve>again[failed]).collector.start_over()
                failed += 1
        if failed:
            scan_for(self, again, failed, False)
        for query in range(failed):
            (<Sieve>again[query]).finish()
        return 0


cdef int scan_for(CodeSearch search, PyObject** sieves, int count,
                  bint may_guess) except -1 nogil:
    cdef const Labels* labels
    cdef uint64_t step, group, groups, first = search.first_group
    cdef int query
    # Neighbouring groups are alike, so cutoffs fall sooner when groups are met out of order.
    cdef bint scattered = count >= thresholds.scattered_queries
    search.scan.count = count
    for query in range(count):
        aim(search.scan, query, <Sieve>sieves[query], may_guess)
    if count == 1 and thresholds.interleaved_scan:
        first = scan_abreast(search, <Sieve>sieves[0])
    groups = search.stop_group - first
    for step in range(groups):
        group = first + (step * SCATTERING % groups if scattered else step)
        labels = search.scan.read_group(search.reader, group, search.dots)
        for query in range(count):
            (<Sieve>sieves[query]).take(
                group, search.dots + query * GROUP_SLOTS, labels, search.scan.aims + query
            )
    return 0


cdef int64_t scan_abreast(CodeSearch search, Sieve sieve) except -1 nogil:
    """Most of a lone query's scan. Returns the first group left; the last, short one always is."""
    cdef int64_t groups = <int64_t>search.stop_group - search.first_group
    cdef int run
    cdef uint32_t group, gap = max(groups - 1, 0) // (ABREAST * IN_STEP) * IN_STEP
    for group in range(search.first_group, search.first_group + gap):
        search.scan.read_abreast(search.reader, group, gap, search.dots)
        for run in range(ABREAST):
            sieve.take(
                group + run * gap, search.dots + run * GROUP_SLOTS,
                labels_of(search.reader, group + run * gap), search.scan.aims,
            )
    return search.first_group + ABREAST * gap


cdef void aim(CodeScan scan, int query, Sieve sieve, bint may_guess) noexcept nogil:
    cdef double length = scan.aim(query, sieve.collector.gauge.points, sieve.score)
    may_guess &= thresholds.estimated_threshold
    sieve.begin(length, may_guess and not sieve.collector.where.test_count)
