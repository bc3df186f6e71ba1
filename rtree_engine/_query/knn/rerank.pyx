"""The items that one query's codes have not ruled out, on their way to its top-k heap.

A code gives a sure lower bound on an item's score, and a guess that the score very seldom exceeds.
Reading whole vectors just to learn the threshold would cost as much as the scan. So the k-th least
guess stands in for it, and vectors are read at the end, the likeliest first. If the true threshold
then proves greater than the guessed one, `finish` says so, and the scan is run again without
guessing. A wrong guess costs time and never an answer.
"""

cimport cython
from libc.math cimport INFINITY, NAN, isnan
from libc.stdint cimport int64_t, uint8_t, uint64_t

from rtree_engine._query.filters.geometric cimport OUTSIDE, MAYBE
from rtree_engine._query.filters.refine cimport refine_by_codes
from rtree_engine._query.knn.gather cimport HALVES_AHEAD, fetch
from rtree_engine._query.metrics.metric cimport COSINE, DOT
from rtree_engine._simd.buffers cimport new_buffer
from rtree_engine._simd.kernels cimport (
    GROUP_SLOTS, MINUS_COSINE, MINUS_PRODUCT, SQUARED_DISTANCE, CodeBounds, simd,
)

cdef extern from * nogil:
    int __builtin_ctzll(uint64_t bits)

cdef enum:
    PLACES_ROOM = 148    # for a group, and what a kernel may write past it
    LEAST_SPARE = 64     # candidates gathered between thinnings: a batch's lists stay in the cache
    SORTED_GUESSES = 16  # so few are kept in order, without a branch: that is a heap too
    MOST_SPARE = 2048    # held beyond k before they are compared, which bounds the memory


cdef struct CodeCandidate:
    int64_t item
    uint32_t slot
    float bound
    float guess


cdef Reranker new_reranker(TopK topk):
    cdef Reranker reranker = Reranker.__new__(Reranker)
    cdef int kind = topk.computer.metric.kind
    reranker.topk = topk
    reranker.waiting = new_buffer(sizeof(CodeCandidate))
    reranker.guesses = new_buffer(sizeof(float))
    reranker.score = (
        MINUS_COSINE if kind == COSINE else MINUS_PRODUCT if kind == DOT else SQUARED_DISTANCE
    )
    return reranker


@cython.final
@cython.no_gc
cdef class Reranker:
    cdef void begin(self, double length, bint guessing) noexcept nogil:
        """Guessing needs a top-k heap that will take whatever it `admits`."""
        # A search within a radius knows its threshold already, and has no k to speak of.
        self.length, self.guessing = length, guessing and self.topk.max_radius == INFINITY
        self.waiting.size = self.guesses.size = 0
        self.room = LEAST_SPARE
        self.guessed, self.floor = INFINITY, -INFINITY
        if self.topk.after.distance > -INFINITY:
            self.floor = score_at(self, self.topk.after.distance)
        self.threshold = true_threshold(self)

    cdef int take(self, uint32_t group, const int32_t* dots, const Corrections* corrections,
                  const CodeQuery* coded) except -1 nogil:
        cdef CodeBounds passed
        cdef uint8_t[PLACES_ROOM] places
        if not simd.code_bounds(dots, corrections, coded, self.threshold, &passed):
            return 0
        if self.topk.where.test_count:
            drop_outside_region(self, group, &passed)
        heed_likeliest(self, group, corrections, &passed)
        cdef int i, count = simd.places_up_to(passed.bounds, self.threshold, places)
        cdef CodeCandidate* end = <CodeCandidate*>self.waiting.reserve(count)
        for i in range(count):
            describe(end + i, group, corrections, &passed, places[i])
        self.waiting.size += count
        if self.waiting.size > self.room:
            drop_beyond_threshold(self)
            if self.waiting.size > self.guesses.size + MOST_SPARE:
                push_waiting(self)
            self.room = 2 * self.waiting.size + LEAST_SPARE
        return 0

    cdef bint finish(self) except -1 nogil:
        """False if a guess was too bold, so that an item within the radius may be missing."""
        drop_beyond_threshold(self)
        push_waiting(self)
        return true_threshold(self) <= self.guessed


cdef inline void describe(CodeCandidate* candidate, uint32_t group, const Corrections* corrections,
                          const CodeBounds* passed, int place) noexcept nogil:
    candidate.item = corrections.ids[place]
    candidate.slot = group * GROUP_SLOTS + place
    candidate.bound = passed.bounds[place]
    candidate.guess = passed.guesses[place]


cdef int drop_outside_region(Reranker reranker, uint32_t group, CodeBounds* passed) except -1 nogil:
    cdef uint32_t[GROUP_SLOTS] slots
    cdef uint8_t[PLACES_ROOM] places, relations
    cdef int i, count = simd.places_up_to(passed.bounds, reranker.threshold, places)
    for i in range(count):
        slots[i], relations[i] = group * GROUP_SLOTS + places[i], MAYBE
    refine_by_codes(
        reranker.topk.reader, reranker.topk.where.constraints, slots, count, relations
    )
    for i in range(count):
        if relations[i] == OUTSIDE:
            passed.bounds[places[i]] = NAN
    return 0


cdef inline int heed_likeliest(Reranker reranker, uint32_t group, const Corrections* corrections,
                               CodeBounds* passed) except -1 nogil:
    """Lower the threshold by the items likely to be within it. A NaN bound marks one as done."""
    cdef uint8_t[PLACES_ROOM] places
    cdef CodeCandidate candidate
    cdef float below = reranker.threshold
    cdef int i, place
    if (
        below == INFINITY and not reranker.topk.where.by_id
        and simd.places_up_to(passed.guesses, below, places) == GROUP_SLOTS
    ):
        below = simd.roughly_kth_least(passed.guesses, GROUP_SLOTS, reranker.topk.k)
    for i in range(simd.places_up_to(passed.guesses, below, places)):
        place = places[i]
        if passed.guesses[place] >= reranker.threshold or isnan(passed.bounds[place]):
            continue
        if not reranker.guessing:
            describe(&candidate, group, corrections, passed, place)
            push(reranker, &candidate, candidate.slot)
            passed.bounds[place] = NAN
        elif not reranker.topk.admits(corrections.ids[place]):
            passed.bounds[place] = NAN
        elif passed.bounds[place] > reranker.floor:
            add_guess(reranker, passed.guesses[place])
    return 0


cdef float score_at(Reranker reranker, double distance) noexcept nogil:
    """Bounds are float32 too, so rounding this to the nearest keeps every one that it should."""
    if reranker.score == SQUARED_DISTANCE:
        return distance * distance
    if reranker.score == MINUS_COSINE:
        return distance - 1
    return distance / reranker.length if reranker.length else INFINITY


cdef inline float true_threshold(Reranker reranker) noexcept nogil:
    return score_at(reranker, reranker.topk.computer.radius)


cdef inline int push(Reranker reranker, const CodeCandidate* candidate,
                     uint32_t next_slot) except -1 nogil:
    reranker.topk.reader.allow_interrupt(1)
    reranker.topk.push_wide(
        candidate.slot, next_slot, candidate.item, reranker.topk.first_relation()
    )
    reranker.threshold = min(reranker.guessed, true_threshold(reranker))
    return 0


cdef inline void drop_beyond_threshold(Reranker reranker) noexcept nogil:
    reranker.waiting.size = keep_within(
        <CodeCandidate*>reranker.waiting.data, reranker.waiting.size, reranker
    )


cdef size_t keep_within(CodeCandidate* candidates, size_t count, Reranker reranker) noexcept nogil:
    """By masks, for the reason given at `places_up_to`."""
    cdef float threshold = reranker.threshold
    cdef size_t i, start = 0, kept = 0
    cdef uint64_t mask
    while start < count:
        mask = 0
        for i in range(min(<size_t>64, count - start)):
            mask |= <uint64_t>(candidates[start + i].bound <= threshold) << i
        while mask:
            candidates[kept] = candidates[start + __builtin_ctzll(mask)]
            kept, mask = kept + 1, mask & (mask - 1)
        start += 64
    return kept


cdef int push_waiting(Reranker reranker) except -1 nogil:
    """The likely ones first. They will be read whole, and bring the threshold down for the rest."""
    cdef CodeCandidate* waiting = <CodeCandidate*>reranker.waiting.data
    cdef size_t i, likely = 0, count = reranker.waiting.size
    for i in range(count):
        if waiting[i].guess <= reranker.threshold:
            waiting[likely], waiting[i] = waiting[i], waiting[likely]
            likely += 1
    push_each(reranker, waiting, likely, True)
    push_each(
        reranker, waiting + likely, keep_within(waiting + likely, count - likely, reranker), False
    )
    reranker.waiting.size = 0
    return 0


cdef int push_each(Reranker reranker, const CodeCandidate* candidates, size_t count,
                   bint whole) except -1 nogil:
    cdef size_t i, fetched = 0, lead = 1 + HALVES_AHEAD // reranker.topk.computer.dim
    for i in range(count):
        while whole and fetched < min(count, i + lead + 1):
            fetch(reranker.topk.reader, candidates[fetched].slot, True, True)
            fetched += 1
        if candidates[i].bound <= reranker.threshold:
            push(reranker, candidates + i, candidates[min(i + lead, count - 1)].slot)
    return 0


cdef inline int add_guess(Reranker reranker, float guess) except -1 nogil:
    """One that is below the threshold. The heap starts as k infinities."""
    cdef size_t place, k = reranker.topk.k
    cdef float* heap = <float*>reranker.guesses.data
    if not reranker.guesses.size:
        heap = <float*>reranker.guesses.reserve(k)
        reranker.guesses.size = k
        for place in range(k):
            heap[place] = INFINITY
    if k > SORTED_GUESSES:
        sift_down(heap, k, guess)
    else:
        for place in range(k - 1):
            heap[place] = min(heap[place], max(heap[place + 1], guess))
        heap[k - 1] = min(heap[k - 1], guess)
    reranker.guessed = heap[0]
    reranker.threshold = min(reranker.threshold, reranker.guessed)
    return 0


cdef inline void sift_down(float* heap, size_t size, float value) noexcept nogil:
    """Put a value in the stead of the greatest."""
    cdef size_t place = 0, child = 1
    while child < size:
        child += heap[child] < heap[min(child + 1, size - 1)]
        if value >= heap[child]:
            break
        heap[place] = heap[child]
        place, child = child, 2 * child + 1
    heap[place] = value
