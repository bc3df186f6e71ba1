cimport cython
from libc.stdint cimport int16_t, int64_t, uint32_t

from rtree_engine._simd.feedback cimport UserModel
from rtree_engine._simd.kernels cimport GROUP_SLOTS
from rtree_engine._storage.reader cimport Reader, Subtree

cdef enum:
    BLOCK = GROUP_SLOTS    # items weighed together


cdef struct Round:
    const float* points
    const float* weights
    Py_ssize_t choices, picks, carried
    float reach


@cython.final
cdef class LogPosterior:
    cdef readonly object log_mass, weighed, scores, start, users, floors
    cdef object log_prior, centres, leaf_ends
    cdef LogPosterior leaves
    cdef uint32_t guessed    # how many answers the guesses take in


cdef class Pass:
    cdef Reader reader
    cdef float[::1] log_mass
    cdef uint32_t[::1] weighed
    cdef int16_t[:, ::1] scores
    cdef const float[::1] start, log_prior
    cdef const UserModel* users
    cdef float floor, negative_floor
    cdef unsigned char[::1] round_bytes
    cdef Round* rounds
    cdef uint32_t round_count
    cdef float bar, give_up
    cdef double ties, credit
    cdef int64_t[::1] current
    cdef Py_ssize_t current_count
    # The block: its items' ranks and vectors, and room for their distances and scores.
    cdef int filled
    cdef uint32_t[BLOCK] ranks
    cdef float[:, ::1] vectors, distances, columns
    cdef float[::1] scratch

    cdef int visit(self, Subtree subtree) except -1 nogil
    cdef int gather(self, Subtree subtree) except -1 nogil
    cdef int take(self, uint32_t rank, const float* vector) except -1 nogil
    cdef int weigh_block(self) except -1 nogil
    cdef void load(self, const uint32_t* ranks, int count, bint new) noexcept nogil
    cdef int measure(self, const Round* answer, const float** rows, int count) except -1 nogil
    cdef void weigh(self, uint32_t number, const UserModel* users, const uint32_t* ranks,
                    int count) noexcept nogil
    cdef void store(self, const uint32_t* ranks, int count, uint32_t weighed) noexcept nogil
