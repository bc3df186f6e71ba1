"""The items that one query's codes have not ruled out, on their way to its collector.

A code gives a sure lower bound on an item's score, and a guess that the score very seldom exceeds.
Reading whole vectors just to learn the cutoff would cost as much as the scan. So the k-th least
guess stands in for it, and vectors are read at the end, the likeliest first. If the true cutoff
then proves greater than the guessed one, `finish` says so, and the scan is run again without
guessing. A wrong guess costs time and never an answer.
"""

cimport cython
from libc.math cimport INFINITY, NAN, isnan
from libc.stdint cimport int64_t, uint8_t, uint64_t

from rtree_engine._query.filters.geometric cimport OUTSIDE, UNDECIDED
from rtree_engine._query.filters.refine cimport settle_by_codes
from rtree_engine._query.knn.gather cimport HALVES_AHEAD, fetch
from rtree_engine._query.metrics.metric cimport COSINE, DOT
from rtree_engine._simd.buffers cimport new_buffer
from rtree_engine._simd.kernels cimport (
    GROUP_SLOTS, MINUS_COSINE, MINUS_PRODUCT, SQUARED_DISTANCE, Survivors, simd,
)

cdef extern from * nogil:
    int __builtin_ctzll(uint64_t bits)

cdef enum:
    PLACES_ROOM = 148    # for a group, and what a kernel may write past it
    LEAST_SPARE = 64     # survivors gathered between thinnings: a batch's lists stay in the cache
    SORTED_GUESSES = 16  # so few are kept in order, without a branch: that is a heap too
    MOST_SPARE = 2048    # held beyond k before they are compared, which bounds the memory


cdef struct Survivor:
    int64_t item
    uint32_t slot
    float bound
    float guess


cdef Sieve new_sieve(Collector collector):
    cdef Sieve sieve = Sieve.__new__(Sieve)
    cdef int kind = collector.gauge.metric.kind
    sieve.collector = collector
    sieve.waiting, sieve.guesses = new_buffer(sizeof(Survivor)), new_buffer(sizeof(float))
    sieve.score = (
        MINUS_COSINE if kind == COSINE else MINUS_PRODUCT if kind == DOT else SQUARED_DISTANCE
    )
    return sieve


@cython.final
@cython.no_gc
cdef class Sieve:
    cdef void begin(self, double length, bint guessing) noexcept nogil:
        """Guessing needs a collector that will take whatever it `admits`."""
        # A search within a radius knows its cutoff already, and has no k to speak of.
        self.length, self.guessing = length, guessing and self.collector.radius == INFINITY
        self.waiting.size = self.guesses.size = 0
        self.room = LEAST_SPARE
        self.guessed, self.floor = INFINITY, -INFINITY
        if self.collector.after.distance > -INFINITY:
            self.floor = score_at(self, self.collector.after.distance)
        self.cutoff = true_cutoff(self)

    cdef int take(self, uint32_t group, const int32_t* dots, const Labels* labels,
                  const CodeAim* aim) except -1 nogil:
        cdef Survivors passed
        cdef uint8_t[PLACES_ROOM] places
        if not simd.code_survivors(dots, labels, aim, self.cutoff, &passed):
            return 0
        if self.collector.where.test_count:
            drop_outside_region(self, group, &passed)
        heed_likeliest(self, group, labels, &passed)
        cdef int i, count = simd.places_up_to(passed.bounds, self.cutoff, places)
        cdef Survivor* end = <Survivor*>self.waiting.reserve(count)
        for i in range(count):
            describe(end + i, group, labels, &passed, places[i])
        self.waiting.size += count
        if self.waiting.size > self.room:
            drop_beyond_cutoff(self)
            if self.waiting.size > self.guesses.size + MOST_SPARE:
                offer_waiting(self)
            self.room = 2 * self.waiting.size + LEAST_SPARE
        return 0

    cdef bint finish(self) except -1 nogil:
        """False if a guess was too bold, so that some item within reach may have been dropped."""
        drop_beyond_cutoff(self)
        offer_waiting(self)
        return true_cutoff(self) <= self.guessed


cdef inline void describe(Survivor* survivor, uint32_t group, const Labels* labels,
                          const Survivors* passed, int place) noexcept nogil:
    survivor.item = labels.ids[place]
    survivor.slot = group * GROUP_SLOTS + place
    survivor.bound = passed.bounds[place]
    survivor.guess = passed.guesses[place]


cdef int drop_outside_region(Sieve sieve, uint32_t group, Survivors* passed) except -1 nogil:
    cdef uint32_t[GROUP_SLOTS] slots
    cdef uint8_t[PLACES_ROOM] places, verdicts
    cdef int i, count = simd.places_up_to(passed.bounds, sieve.cutoff, places)
    for i in range(count):
        slots[i], verdicts[i] = group * GROUP_SLOTS + places[i], UNDECIDED
    settle_by_codes(
        sieve.collector.reader, sieve.collector.where.constraints, slots, count, verdicts
    )
    for i in range(count):
        if verdicts[i] == OUTSIDE:
            passed.bounds[places[i]] = NAN
    return 0


cdef inline int heed_likeliest(Sieve sieve, uint32_t group, const Labels* labels,
                               Survivors* passed) except -1 nogil:
    """Lower the cutoff by the items likely to be within it. A bound of NaN marks one done with."""
    cdef uint8_t[PLACES_ROOM] places
    cdef Survivor survivor
    cdef float below = sieve.cutoff
    cdef int i, place
    if (
        below == INFINITY and not sieve.collector.where.by_id
        and simd.places_up_to(passed.guesses, below, places) == GROUP_SLOTS
    ):
        below = simd.roughly_kth_least(passed.guesses, GROUP_SLOTS, sieve.collector.k)
    for i in range(simd.places_up_to(passed.guesses, below, places)):
        place = places[i]
        if passed.guesses[place] >= sieve.cutoff or isnan(passed.bounds[place]):
            continue
        if not sieve.guessing:
            describe(&survivor, group, labels, passed, place)
            offer(sieve, &survivor, survivor.slot)
            passed.bounds[place] = NAN
        elif not sieve.collector.admits(labels.ids[place]):
            passed.bounds[place] = NAN
        elif passed.bounds[place] > sieve.floor:
            add_guess(sieve, passed.guesses[place])
    return 0


cdef float score_at(Sieve sieve, double distance) noexcept nogil:
    """Bounds are float32 too, so rounding this to the nearest keeps every one that it should."""
    if sieve.score == SQUARED_DISTANCE:
        return distance * distance
    if sieve.score == MINUS_COSINE:
        return distance - 1
    return distance / sieve.length if sieve.length else INFINITY


cdef inline float true_cutoff(Sieve sieve) noexcept nogil:
    return score_at(sieve, sieve.collector.gauge.reach)


cdef inline int offer(Sieve sieve, const Survivor* survivor,
                      uint32_t next_slot) except -1 nogil:
    sieve.collector.reader.allow_interrupt(1)
    sieve.collector.offer_wide(
        survivor.slot, next_slot, survivor.item, sieve.collector.first_verdict()
    )
    sieve.cutoff = min(sieve.guessed, true_cutoff(sieve))
    return 0


cdef inline void drop_beyond_cutoff(Sieve sieve) noexcept nogil:
    sieve.waiting.size = keep_within(<Survivor*>sieve.waiting.data, sieve.waiting.size, sieve)


cdef size_t keep_within(Survivor* survivors, size_t count, Sieve sieve) noexcept nogil:
    """By masks, for the reason given at `places_up_to`."""
    cdef float cutoff = sieve.cutoff
    cdef size_t i, start = 0, kept = 0
    cdef uint64_t mask
    while start < count:
        mask = 0
        for i in range(min(<size_t>64, count - start)):
            mask |= <uint64_t>(survivors[start + i].bound <= cutoff) << i
        while mask:
            survivors[kept] = survivors[start + __builtin_ctzll(mask)]
            kept, mask = kept + 1, mask & (mask - 1)
        start += 64
    return kept


cdef int offer_waiting(Sieve sieve) except -1 nogil:
    """The likely ones first. They will be read whole, and bring the cutoff down for the rest."""
    cdef Survivor* waiting = <Survivor*>sieve.waiting.data
    cdef size_t i, likely = 0, count = sieve.waiting.size
    for i in range(count):
        if waiting[i].guess <= sieve.cutoff:
            waiting[likely], waiting[i] = waiting[i], waiting[likely]
            likely += 1
    offer_each(sieve, waiting, likely, True)
    offer_each(sieve, waiting + likely, keep_within(waiting + likely, count - likely, sieve), False)
    sieve.waiting.size = 0
    return 0


cdef int offer_each(Sieve sieve, const Survivor* survivors, size_t count,
                    bint whole) except -1 nogil:
    cdef size_t i, fetched = 0, lead = 1 + HALVES_AHEAD // sieve.collector.gauge.dim
    for i in range(count):
        while whole and fetched < min(count, i + lead + 1):
            fetch(sieve.collector.reader, survivors[fetched].slot, True, True)
            fetched += 1
        if survivors[i].bound <= sieve.cutoff:
            offer(sieve, survivors + i, survivors[min(i + lead, count - 1)].slot)
    return 0


cdef inline int add_guess(Sieve sieve, float guess) except -1 nogil:
    """One that is below the cutoff. The heap starts as k infinities."""
    cdef size_t place, k = sieve.collector.k
    cdef float* heap = <float*>sieve.guesses.data
    if not sieve.guesses.size:
        heap = <float*>sieve.guesses.reserve(k)
        sieve.guesses.size = k
        for place in range(k):
            heap[place] = INFINITY
    if k > SORTED_GUESSES:
        sift_down(heap, k, guess)
    else:
        for place in range(k - 1):
            heap[place] = min(heap[place], max(heap[place + 1], guess))
        heap[k - 1] = min(heap[k - 1], guess)
    sieve.guessed = heap[0]
    sieve.cutoff = min(sieve.cutoff, sieve.guessed)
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
