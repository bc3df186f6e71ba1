"""A search among the items of a candidate list, whose slots lead straight to their vectors.

Under plain l2 all are first measured by their upper halves, and only the likeliest are read whole.
"""

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport uint16_t

from rtree_engine._query.filters.geometric cimport Candidate
from rtree_engine._query.knn.gather cimport BLOCK, HALVES_AHEAD, estimate, fetch, fetch_frames
from rtree_engine._query.metrics.metric cimport L2
from rtree_engine._query.metrics.minkowski cimport rough_radius
from rtree_engine._query.plan cimport tuning
from rtree_engine._simd.kernels cimport relative_error, simd, underflow

cdef enum:
    SLACK = 32          # entries that a kernel may touch past the last


cdef int scan_candidates(TopK topk, Candidates candidates) except -1 nogil:
    """The top-k heap's region must be `candidates.rest`."""
    cdef bint sift = tuning.rough_candidates and candidates.count > 2 * topk.k and is_plain_l2(topk)
    cdef double size = norm(topk.computer.points, topk.computer.dim) if sift else 0
    cdef size_t start = 0
    cdef int count
    while start < candidates.count:
        count = min(<size_t>BLOCK, candidates.count - start)
        if sift:
            push_likely(topk, candidates, candidates.items + start, count, size)
        else:
            push_each(topk, candidates, candidates.items + start, count)
        start += count
    return 0


cdef double norm(const float* point, int dim) noexcept nogil:
    cdef double[4] squared = [0, 0, 0, 0]
    cdef int j
    for j in range(dim):
        squared[j % 4] += <double>point[j] * point[j]
    return sqrt(squared[0] + squared[1] + squared[2] + squared[3])


cdef inline bint is_plain_l2(TopK topk) noexcept nogil:
    return (
        topk.computer.point_count == 1 and topk.computer.metric.kind == L2
        and not (topk.computer.metric.weights or topk.computer.metric.point_weights)
    )


cdef int push_each(TopK topk, Candidates candidates, const Candidate* items,
                   int count) except -1 nogil:
    cdef int relation = topk.first_relation()
    cdef int place, fetched = 0, lead = 1 + HALVES_AHEAD // topk.computer.dim
    cdef bint whole
    cdef Candidate one
    if not candidates.rows:
        fetch_frames(topk.reader, items, count)
    for place in range(count):
        whole = not topk.computer.wide or topk.computer.radius == INFINITY
        while not candidates.rows and fetched < min(count, place + lead + 1):
            fetch(topk.reader, items[fetched].slot, True, whole)
            fetched += 1
        one = items[place]
        topk.reader.allow_interrupt(1)
        if not whole:
            topk.push_wide(one.slot, one.slot, one.item, relation)
        elif topk.admits(one.item):
            topk.push(candidates.vector_of(topk.reader, one), one.item, relation)
    return 0


cdef int push_likely(TopK topk, Candidates candidates, const Candidate* items, int count,
                     double size) except -1 nogil:
    cdef float[BLOCK + SLACK] estimates
    cdef uint16_t[BLOCK + SLACK] near
    cdef int i, found, relation = topk.first_relation()
    cdef float above = -1, up_to = INFINITY
    cdef Candidate one
    cdef int dim = topk.computer.dim
    if candidates.rows:
        topk.reader.allow_interrupt(count // 16)
        for i in range(count):
            estimates[i] = simd.row_distance(
                candidates.rows + <size_t>items[i].slot * dim, topk.computer.points, NULL, dim,
                False
            )
    else:
        estimate(topk.reader, topk.computer.points, items, count, estimates)
    if topk.computer.radius == INFINITY:
        up_to = simd.roughly_kth_least(estimates, count, topk.k)
    while above < threshold(topk, size):
        found = simd.between(estimates, count, above, min(up_to, threshold(topk, size)), near)
        for i in range(0 if candidates.rows else min(found, SLACK)):
            fetch(topk.reader, items[near[i]].slot, False, True)
        for i in range(found):
            one = items[near[i]]
            if estimates[near[i]] <= threshold(topk, size) and topk.admits(one.item):
                topk.push(candidates.vector_of(topk.reader, one), one.item, relation)
        above, up_to = up_to, INFINITY
    return 0


cdef inline float threshold(TopK topk, double size) noexcept nogil:
    """The greatest estimate that an item within the radius of a query of this norm can have."""
    cdef double radius = rough_radius(topk.computer.radius, size, True)
    radius = radius * (1 + relative_error(topk.computer.dim + 1)) + underflow()
    return radius * radius
