"""A search among the items of a shortlist, whose slots lead straight to their vectors.

Under plain l2 all are first measured by their upper halves, and only the likeliest are read whole.
"""

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport uint16_t

from rtree_engine._query.filters.geometric cimport Candidate
from rtree_engine._query.knn.gather cimport BLOCK, HALVES_AHEAD, estimate, fetch, fetch_frames
from rtree_engine._query.metrics.metric cimport L2
from rtree_engine._query.metrics.minkowski cimport rough_reach
from rtree_engine._query.plan cimport thresholds
from rtree_engine._simd.kernels cimport relative_error, simd, underflow

cdef enum:
    SLACK = 32          # entries that a kernel may touch past the last


cdef int scan_shortlist(Collector collector, Shortlist few) except -1 nogil:
    """The collector's region must be `few.rest`."""
    cdef bint sift = thresholds.rough_candidates and few.count > 2 * collector.k and is_plain_l2(collector)
    cdef double size = norm(collector.gauge.points, collector.gauge.dim) if sift else 0
    cdef size_t start = 0
    cdef int count
    while start < few.count:
        count = min(<size_t>BLOCK, few.count - start)
        if sift:
            offer_likely(collector, few, few.items + start, count, size)
        else:
            offer_each(collector, few, few.items + start, count)
        start += count
    return 0


cdef double norm(const float* point, int dim) noexcept nogil:
    cdef double[4] squared = [0, 0, 0, 0]
    cdef int j
    for j in range(dim):
        squared[j % 4] += <double>point[j] * point[j]
    return sqrt(squared[0] + squared[1] + squared[2] + squared[3])


cdef inline bint is_plain_l2(Collector collector) noexcept nogil:
    return (
        collector.gauge.point_count == 1 and collector.gauge.metric.kind == L2
        and not (collector.gauge.metric.weights or collector.gauge.metric.point_weights)
    )


cdef int offer_each(Collector collector, Shortlist few, const Candidate* items,
                    int count) except -1 nogil:
    cdef int verdict = collector.first_verdict()
    cdef int place, fetched = 0, lead = 1 + HALVES_AHEAD // collector.gauge.dim
    cdef bint whole
    cdef Candidate one
    if not few.rows:
        fetch_frames(collector.reader, items, count)
    for place in range(count):
        whole = not collector.gauge.wide or collector.gauge.reach == INFINITY
        while not few.rows and fetched < min(count, place + lead + 1):
            fetch(collector.reader, items[fetched].slot, True, whole)
            fetched += 1
        one = items[place]
        collector.reader.allow_interrupt(1)
        if not whole:
            collector.offer_wide(one.slot, one.slot, one.item, verdict)
        elif collector.admits(one.item):
            collector.offer(few.vector_of(collector.reader, one), one.item, verdict)
    return 0


cdef int offer_likely(Collector collector, Shortlist few, const Candidate* items, int count,
                      double size) except -1 nogil:
    cdef float[BLOCK + SLACK] estimates
    cdef uint16_t[BLOCK + SLACK] near
    cdef int i, found, verdict = collector.first_verdict()
    cdef float above = -1, up_to = INFINITY
    cdef Candidate one
    cdef int dim = collector.gauge.dim
    if few.rows:
        collector.reader.allow_interrupt(count // 16)
        for i in range(count):
            estimates[i] = simd.row_distance(
                few.rows + <size_t>items[i].slot * dim, collector.gauge.points, NULL, dim, False
            )
    else:
        estimate(collector.reader, collector.gauge.points, items, count, estimates)
    if collector.gauge.reach == INFINITY:
        up_to = simd.roughly_kth_least(estimates, count, collector.k)
    while above < cutoff(collector, size):
        found = simd.between(estimates, count, above, min(up_to, cutoff(collector, size)), near)
        for i in range(0 if few.rows else min(found, SLACK)):
            fetch(collector.reader, items[near[i]].slot, False, True)
        for i in range(found):
            one = items[near[i]]
            if estimates[near[i]] <= cutoff(collector, size) and collector.admits(one.item):
                collector.offer(few.vector_of(collector.reader, one), one.item, verdict)
        above, up_to = up_to, INFINITY
    return 0


cdef inline float cutoff(Collector collector, double size) noexcept nogil:
    """The greatest estimate that an item within reach of a query of this norm can have."""
    cdef double reach = rough_reach(collector.gauge.reach, size, True)
    reach = reach * (1 + relative_error(collector.gauge.dim + 1)) + underflow()
    return reach * reach
