cimport cython
from libc.stdint cimport int32_t, uint32_t

from rtree_engine._query.knn.topk cimport Collector
from rtree_engine._simd.buffers cimport Buffer
from rtree_engine._simd.kernels cimport CodeAim, Labels


@cython.final
cdef class Sieve:
    cdef Collector collector
    cdef Buffer waiting    # of Survivor
    cdef Buffer guesses    # the k least, as floats: a heap with the greatest on top
    cdef size_t room       # for those waiting, until they are next thinned
    cdef int score
    cdef double length     # of the query
    cdef bint guessing
    cdef float floor       # the score of the last result on an earlier page
    cdef float guessed, cutoff

    cdef void begin(self, double length, bint guessing) noexcept nogil
    cdef int take(self, uint32_t group, const int32_t* dots, const Labels* labels,
                  const CodeAim* aim) except -1 nogil
    cdef bint finish(self) except -1 nogil


cdef Sieve new_sieve(Collector collector)
