"""The items that one query's codes have not ruled out, on their way to its collector.

A code gives a sure lower bound on an item's score, and a guess that the score very seldom exceeds.
Reading whole vectors just to learn the cutoff would cost as much as the scan. So the k-th least
guess stands in for it, and vectors are read at the end, the likeliest first. If the true cutoff
then proves greater than the guessed one, `finish` says so, and the scan is run again without
guessing. A wrong guess costs time and never an answer.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from rtree_engine._geometry.buffers cimport new_buffer
from rtree_engine._geometry.kernels cimport (
    GROUP_SLOTS, MINUS_COSINE, MINUS_PRODUCT, SQUARED_DISTANCE, Survivors, simd,
)
from rtree_engine._query.metric cimport COSINE, DOT

cdef enum:
    SPARE_ROOM = 2048    # survivors held beyond k: few enough that a batch's stay in the cache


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
        self.length, self.guessing = length, guessing
        self.waiting.size = self.guesses.size = 0
        self.guessed, self.floor = INFINITY, -INFINITY
        if self.collector.after.distance > -INFINITY:
            self.floor = score_at(self, self.collector.after.distance)
        self.cutoff = true_cutoff(self)

    cdef int take(self, uint32_t group, const int32_t* dots, const Labels* labels,
                  const CodeAim* aim) except -1 nogil:
        cdef Survivors survivors
        cdef int i, place, count = simd.code_survivors(dots, labels, aim, self.cutoff, &survivors)
        cdef Survivor survivor
        for i in range(count):
            place = survivors.places[i]
            survivor = Survivor(
                labels.ids[place], group * GROUP_SLOTS + place, survivors.bounds[place],
                survivors.guesses[place],
            )
            if survivor.guess < self.cutoff:
                if not self.guessing:
                    offer(self, &survivor, survivor.slot)
                    continue
                if not self.collector.admits(survivor.item):
                    continue
                if survivor.bound > self.floor:
                    add_guess(self, survivor.guess)
            (<Survivor*>self.waiting.append())[0] = survivor
        if self.waiting.size > self.guesses.size + SPARE_ROOM:
            drop_beyond_cutoff(self)
            if self.waiting.size > self.guesses.size + SPARE_ROOM // 2:
                offer_waiting(self)
        return 0

    cdef bint finish(self) except -1 nogil:
        """False if a guess was too bold, so that some item within reach may have been dropped."""
        drop_beyond_cutoff(self)
        offer_waiting(self)
        return true_cutoff(self) <= self.guessed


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


cdef void drop_beyond_cutoff(Sieve sieve) noexcept nogil:
    cdef Survivor* waiting = <Survivor*>sieve.waiting.data
    cdef float cutoff = sieve.cutoff
    cdef size_t i, kept = 0
    for i in range(sieve.waiting.size):
        waiting[kept] = waiting[i]
        kept += waiting[i].bound <= cutoff
    sieve.waiting.size = kept


cdef int offer_waiting(Sieve sieve) except -1 nogil:
    cdef Survivor* waiting = <Survivor*>sieve.waiting.data
    cdef size_t i, following, likely = 0, count = sieve.waiting.size
    for i in range(count):
        if waiting[i].guess <= sieve.cutoff:
            waiting[likely], waiting[i] = waiting[i], waiting[likely]
            likely += 1
    i = 0
    while i < count:
        following = i + 1
        while following < count and waiting[following].bound > sieve.cutoff:
            following += 1
        if waiting[i].bound <= sieve.cutoff:
            offer(sieve, waiting + i, waiting[following if following < count else i].slot)
        i = following
    sieve.waiting.size = 0
    return 0


cdef int add_guess(Sieve sieve, float guess) except -1 nogil:
    """One that is below the cutoff."""
    cdef size_t place, k = sieve.collector.k
    if sieve.guesses.size == k:
        sift_down(<float*>sieve.guesses.data, k, 0, guess)
    else:
        (<float*>sieve.guesses.append())[0] = guess
        if sieve.guesses.size < k:
            return 0
        for place in reversed(range(k // 2)):
            sift_down(<float*>sieve.guesses.data, k, place,
                      (<float*>sieve.guesses.data)[place])
    sieve.guessed = (<float*>sieve.guesses.data)[0]
    sieve.cutoff = min(sieve.cutoff, sieve.guessed)
    return 0


cdef inline void sift_down(float* heap, size_t size, size_t place, float value) noexcept nogil:
    cdef size_t child = 2 * place + 1
    while child < size:
        child += heap[child] < heap[min(child + 1, size - 1)]
        if value >= heap[child]:
            break
        heap[place] = heap[child]
        place, child = child, 2 * child + 1
    heap[place] = value
