"""Each item's running score under a sequence of answers, brought up to date on demand.

1. Item r (by rank, from 0) has been weighed against the first `weighed[r]` answers.
2. `log_mass[r]` sums up its scores at that point, and is -inf for an item that is out.
3. Its row of `scores` means nothing while `weighed[r]` is 0.
"""

import numpy as np

cimport cython
from libc.stdint cimport int64_t, uint32_t
from libc.string cimport memcpy

from rtree_engine._geometry.feedback cimport AnswerBlock, Ramp, UserModel
from rtree_engine._geometry.kernels cimport simd
from rtree_engine._storage.page cimport ENTRY_ROOM, Page
from rtree_engine._storage.reader cimport NODE_PIN, Reader, Subtree, child_of

cdef enum:
    BLOCK = 128    # items weighed together: their vectors stay in the cache from answer to answer


cdef struct Round:
    const float* points
    const float* weights
    Py_ssize_t choices, picks, carried
    float reach


@cython.final
cdef class Tally:
    """For a target, `users` has a row of UserModel and `start` a log prior for each model.

    For a category, `users` is None and `floors` are those of the positive and negative ramps.
    """

    cdef readonly object log_mass, weighed, scores, start, users, floors

    def __init__(self, log_mass, start, users=None, floors=(1, 1)):
        leads = 0 if users is None else np.count_nonzero(users[:, 2])
        self.log_mass, self.start, self.users, self.floors = log_mass, start, users, floors
        self.weighed = np.zeros(len(log_mass), np.uint32)
        self.scores = np.empty((len(log_mass), len(start) + leads), np.float32)

    def catch_up(self, Reader reader not None, answers, float bar, double ties, double phase,
                 float give_up):
        """Weigh the items above `bar` against the answers that they lack, and a share `ties` of
        those just at it. Stop with any that falls under `give_up`. Returns the others' ranks.

        An answer is (points, weights, picks, carried, reach), its vectors padded for the kernels.
        """
        cdef Pass walk = Pass(self, reader, answers)
        walk.bar, walk.ties, walk.credit, walk.give_up = bar, ties, phase, give_up
        with nogil:
            walk.visit(reader.root())
            walk.weigh_block()
        return np.asarray(walk.current[:walk.current_count])


@cython.final
cdef class Pass:
    cdef Reader reader
    cdef float[::1] log_mass
    cdef uint32_t[::1] weighed
    cdef float[:, ::1] scores
    cdef const float[::1] start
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

    def __init__(self, Tally tally, Reader reader, answers):
        cdef const float[:, ::1] matrix
        cdef const float[::1] weights
        cdef Round* answer
        self.reader, self.start = reader, tally.start
        reader.scanning = True
        self.log_mass, self.weighed, self.scores = tally.log_mass, tally.weighed, tally.scores
        self.floor, self.negative_floor = tally.floors
        if tally.users is not None:
            matrix = tally.users
            self.users = <const UserModel*>&matrix[0, 0]
        self.round_bytes = np.zeros((len(answers) + 1) * sizeof(Round), np.uint8)
        self.rounds, most = <Round*>&self.round_bytes[0], 1
        for matrix, weights, picks, carried, reach in answers:
            answer = &self.rounds[self.round_count]
            answer[0] = Round(&matrix[0, 0], NULL, matrix.shape[0], picks, carried, reach)
            if weights is not None:
                answer.weights = &weights[0]
            self.round_count += 1
            most = max(most, matrix.shape[0])
        self.current = np.empty(reader.header.items, np.int64)
        self.vectors = np.zeros((BLOCK, (reader.layout.dim + 15) & ~15), np.float32)
        self.distances = np.zeros((most, BLOCK), np.float32)
        self.columns = np.zeros((self.scores.shape[1] + 1, BLOCK), np.float32)
        self.scratch = np.empty(16 * most, np.float32)

    cdef int visit(self, Subtree subtree) except -1 nogil:
        cdef Subtree[ENTRY_ROOM] children
        cdef const Page* page
        cdef int entry, count
        cdef uint32_t rank = subtree.first, stop = subtree.first + subtree.items
        while rank < stop and self.log_mass[rank] < self.bar:
            rank += 1
        if rank == stop:
            return 0
        if not subtree.level:
            return self.gather(subtree)
        page = self.reader.node(NODE_PIN, subtree)
        count = page.count
        for entry in range(count):
            children[entry] = child_of(page, subtree, entry)
        for entry in range(count):
            self.visit(children[entry])
        return 0

    cdef int gather(self, Subtree subtree) except -1 nogil:
        """Ties are taken a leaf at a time, and evenly, so that few pages give a fair sample."""
        cdef const Page* leaf = NULL
        cdef uint32_t entry, rank
        self.credit += self.ties
        cdef bint with_ties = self.credit >= 1
        self.credit -= with_ties
        for entry in range(subtree.items):
            rank = subtree.first + entry
            if self.log_mass[rank] > self.bar or (with_ties and self.log_mass[rank] == self.bar):
                if not leaf:
                    leaf = self.reader.node(NODE_PIN, subtree)
                memcpy(&self.vectors[self.filled, 0], self.reader.vector(leaf, entry),
                       self.reader.layout.dim * sizeof(float))
                self.ranks[self.filled] = rank
                self.filled += 1
                if self.filled == BLOCK:
                    self.weigh_block()
        return 0

    cdef int weigh_block(self) except -1 nogil:
        cdef const float* rows[BLOCK]
        cdef uint32_t[BLOCK] ranks
        cdef uint32_t number, rank, oldest = self.round_count
        cdef int item, count
        for item in range(self.filled):
            oldest = min(oldest, self.weighed[self.ranks[item]])
        for number in range(oldest, self.round_count):
            count = 0
            for item in range(self.filled):
                rank = self.ranks[item]
                rows[count], ranks[count] = &self.vectors[item, 0], rank
                count += (self.weighed[rank] == number) & (self.log_mass[rank] >= self.give_up)
            if count:
                self.load(ranks, count, number == 0)
                self.weigh(&self.rounds[number], rows, count)
                self.store(ranks, count, number + 1)
        for item in range(self.filled):
            self.current[self.current_count] = self.ranks[item]
            self.current_count += self.weighed[self.ranks[item]] == self.round_count
        self.filled = 0
        return 0

    cdef void load(self, const uint32_t* ranks, int count, bint new) noexcept nogil:
        cdef Py_ssize_t row, item, rows = self.scores.shape[1]
        cdef float* column
        for row in range(rows):
            column = &self.columns[row, 0]
            for item in range(count):
                if not new:
                    column[item] = self.scores[ranks[item], row]
                elif row < self.start.shape[0]:
                    column[item] = self.log_mass[ranks[item]] + self.start[row]
                else:
                    column[item] = 0

    cdef int weigh(self, const Round* answer, const float** rows, int count) except -1 nogil:
        cdef AnswerBlock block = AnswerBlock(
            &self.distances[0, 0], BLOCK, count, answer.choices, answer.picks, answer.carried
        )
        cdef Ramp member = Ramp(answer.reach, 1, self.floor)
        cdef Ramp outsider = Ramp(answer.reach, self.negative_floor, 1)
        cdef int dim = self.reader.layout.dim
        cdef bint l1 = not self.users
        cdef Py_ssize_t models = self.start.shape[0]
        cdef float* scores = &self.columns[0, 0]
        self.reader.allow_interrupt(answer.choices * (1 + count * dim // 1024))
        simd.feedback.cross_distances(
            rows, count, answer.points, answer.choices, dim, self.vectors.shape[1],
            answer.weights, l1, &self.distances[0, 0], BLOCK,
        )
        if not answer.picks:
            simd.feedback.add_skip(&block, answer.reach, l1, models, scores)
        elif l1:
            simd.feedback.add_category_answer(&block, &member, &outsider, scores)
        else:
            simd.feedback.add_target_answer(&block, self.users, models, scores, &self.scratch[0])
        simd.feedback.mix_models(
            scores, models, BLOCK, count, &self.columns[self.scores.shape[1], 0]
        )
        return 0

    cdef void store(self, const uint32_t* ranks, int count, uint32_t weighed) noexcept nogil:
        cdef Py_ssize_t row, item, rows = self.scores.shape[1]
        cdef const float* columns = &self.columns[0, 0]
        cdef float* scores
        for item in range(count):
            scores = &self.scores[ranks[item], 0]
            for row in range(rows):
                scores[row] = columns[row * BLOCK + item]
            self.log_mass[ranks[item]] = columns[rows * BLOCK + item]
            self.weighed[ranks[item]] = weighed
