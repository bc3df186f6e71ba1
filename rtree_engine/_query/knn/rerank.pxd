cimport cython
from libc.stdint cimport int32_t, uint32_t

from rtree_engine._query.knn.topk cimport TopK
from rtree_engine._simd.buffers cimport Buffer
from rtree_engine._simd.kernels cimport CodeQuery, Corrections


@cython.final
cdef class Reranker:
    cdef TopK topk
    cdef Buffer waiting    # of CodeCandidate
    cdef Buffer guesses    # the k least, as floats: a heap with the greatest on top
    cdef size_t room       # for those waiting, until they are next thinned
    cdef int score
    cdef double length     # of the query
    cdef bint guessing
    cdef float floor       # the score of the last result on an earlier page
    cdef float guessed, threshold

    cdef void begin(self, double length, bint guessing) noexcept nogil
    cdef int take(self, uint32_t group, const int32_t* dots, const Corrections* corrections,
                  const CodeQuery* coded) except -1 nogil
    cdef bint finish(self) except -1 nogil


cdef Reranker new_reranker(TopK topk)
