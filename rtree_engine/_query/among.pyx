"""A search among the items of a shortlist, whose slots lead straight to their vectors.

The slots are scattered, so the time goes in waiting for memory: each is fetched well ahead. Under
plain l2 all are first measured by their upper halves, and only the likeliest few are read whole.
"""

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport uint16_t, uint32_t, uint64_t

from rtree_engine._geometry.kernels cimport relative_error, rough_error, simd, underflow
from rtree_engine._query.constraints cimport Candidate
from rtree_engine._query.metric cimport L2
from rtree_engine._query.shortlist cimport shortlist, vector_of
from rtree_engine._storage.page cimport PAGE_FLOATS, VECTORS, upper_halves, vector_page_number
from rtree_engine._storage.reader cimport IDS_PIN, __builtin_prefetch
from rtree_engine._values.entries cimport no_slot

cdef enum:
    CODED_SHARE = 10       # a scan of the codes passes so many items in the time of one vector
    BLOCK = 1024           # candidates whose estimates are held at once
    HALVES_AHEAD = 1024    # are being fetched at any time


cdef Shortlist worth_scanning(Reader reader, Where where, int64_t k, double radius):
    """The region's shortlist, if going through it should cost less than searching the index."""
    if not where.conjuncts:
        return None
    cdef double most, items = reader.header.items, wanted = k if radius == INFINITY else 1
    if reader.layout.wide:
        most = max(items / (CODED_SHARE if reader.layout.code_strips else 2), 16 * wanted)
    else:
        # With m matches, a walk of the tree passes items / m others for each that it wants, and
        # each of those costs it more the more dimensions there are.
        most = sqrt((10 + 2 * reader.layout.dim) * items * wanted)
    return shortlist(reader, where, <int64_t>min(most, items))


cdef int scan_shortlist(Collector collector, Shortlist few) except -1 nogil:
    """The collector's region must be `few.rest`."""
    cdef size_t block, start
    if few.count <= 2 * collector.k or not is_plain_l2(collector):
        return offer_each(collector, few.items, few.count)
    for block in range((few.count + BLOCK - 1) // BLOCK):
        start = block * BLOCK
        offer_likely(collector, few.items + start, min(<size_t>BLOCK, few.count - start))
    return 0


cdef inline bint is_plain_l2(Collector collector) noexcept nogil:
    return (
        collector.gauge.point_count == 1 and collector.gauge.metric.kind == L2
        and not (collector.gauge.metric.weights or collector.gauge.metric.point_weights)
    )


cdef int offer_each(Collector collector, const Candidate* items, size_t count) except -1 nogil:
    cdef int verdict = collector.first_verdict()
    cdef size_t place, fetched = 0, lead = 1 + HALVES_AHEAD // collector.gauge.dim
    cdef bint whole
    cdef Candidate one
    for place in range(count):
        whole = not collector.gauge.wide or collector.gauge.reach == INFINITY
        while fetched < min(count, place + lead + 1):
            fetch(collector.reader, items[fetched].slot, True, whole)
            fetched += 1
        one = items[place]
        collector.reader.allow_interrupt(1)
        if not whole:
            collector.offer_wide(one.slot, one.slot, one.item, verdict)
        elif collector.admits(one.item):
            collector.offer(vector_of(collector.reader, one), one.item, verdict)
    return 0


cdef int offer_likely(Collector collector, const Candidate* items, int count) except -1 nogil:
    cdef float[BLOCK + 32] estimates
    cdef uint16_t[BLOCK + 32] near
    cdef int i, found, verdict = collector.first_verdict()
    cdef float above = -1, up_to = INFINITY
    cdef double size = estimate(collector.reader, collector.gauge.points, items, count, estimates)
    cdef Candidate one
    if collector.gauge.reach == INFINITY:
        up_to = simd.roughly_kth_least(estimates, count, collector.k)
    while above < cutoff(collector, size):
        found = simd.between(estimates, count, above, min(up_to, cutoff(collector, size)), near)
        for i in range(min(found, 32)):
            fetch(collector.reader, items[near[i]].slot, False, True)
        for i in range(found):
            one = items[near[i]]
            if estimates[near[i]] <= cutoff(collector, size) and collector.admits(one.item):
                collector.offer(vector_of(collector.reader, one), one.item, verdict)
        above, up_to = up_to, INFINITY
    return 0


cdef inline float cutoff(Collector collector, double size) noexcept nogil:
    """The greatest estimate of an item within reach, whose norm is at most size + reach."""
    cdef double reach = collector.gauge.reach
    reach += rough_error() * (size + reach)
    reach = reach * (1 + relative_error(collector.gauge.dim + 1)) + underflow()
    return reach * reach


cdef double estimate(Reader reader, const float* point, const Candidate* items, int count,
                     float* out) except -1 nogil:
    """Squared distances from the point to the items' upper halves; returns the point's norm."""
    cdef int i, start, offset, length, dim = reader.layout.dim, lead = 1 + HALVES_AHEAD // dim
    cdef uint64_t position
    cdef const uint16_t* upper
    cdef double squared = 0
    reader.allow_interrupt(count * (1 + dim // 256))
    for i in range(count):
        reader.foresee(vector_page_number(<uint64_t>items[i].slot * dim // PAGE_FLOATS))
    for i in range(-lead, count):
        if i + lead < count:
            fetch(reader, items[i + lead].slot, True, False)
        if i < 0:
            continue
        out[i], start, position = 0, 0, <uint64_t>items[i].slot * dim
        while start < dim and items[i].slot != no_slot():
            offset = position % PAGE_FLOATS
            length = min(PAGE_FLOATS - offset, dim - start)
            upper = offset + upper_halves(
                reader.page(IDS_PIN, vector_page_number(position // PAGE_FLOATS), VECTORS)
            )
            out[i] += simd.rough_row_distance(upper, point + start, NULL, length, False, upper)
            start, position = start + length, position + length
    for i in range(dim):
        squared += <double>point[i] * point[i]
    return sqrt(squared)


cdef inline void fetch(Reader reader, uint32_t slot, bint upper, bint lower) noexcept nogil:
    """Start bringing a vector's halves into the CPU's cache, as far as the pool holds them."""
    cdef int start = 0, line, length
    cdef uint64_t position = <uint64_t>slot * reader.layout.dim
    cdef const char* halves
    while start < reader.layout.dim:
        halves = <const char*>reader.peek_slot(slot, start)
        length = PAGE_FLOATS - (position + start) % PAGE_FLOATS
        length = min(length, reader.layout.dim - start)
        start += length
        if not halves:
            continue
        for line in range(-<int>(<size_t>halves % 64), 2 * length, 64):
            if upper:
                __builtin_prefetch(halves + line)
            if lower:
                __builtin_prefetch(halves + 2 * PAGE_FLOATS + line)
