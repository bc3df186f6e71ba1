"""Each item's running score under a sequence of answers, brought up to date on demand.

1. Item r (by rank, from 0) has been weighed against the first `weighed[r]` answers.
2. `log_mass[r]` sums up its scores at that point, and is -inf for an item that is out.
3. Its row of `scores` holds each model's score less that sum, then the leads, in 1/256 of a bit.
4. While `weighed[r]` is 0 the row means nothing, and `log_mass[r]` is only a guess.
"""

import numpy as np

from rtree_engine._query.posterior.leaves import leaf_centres

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcpy

from rtree_engine._simd.feedback cimport AnswerBlock, Ramp, ScoreTable
from rtree_engine._simd.kernels cimport simd
from rtree_engine._storage.format.page cimport ENTRY_ROOM, Page
from rtree_engine._storage.reader cimport NODE_PIN, child_of

# How a leaf's centre is judged: it is only near its items, as if the user were vague.
VAGUE_USER = (8, 0.05, 0)
# A centre that has clearly failed three answers is not asked again.
cdef float HOPELESS_BITS = -12


@cython.final
cdef class LogPosterior:
    """For a target, `users` has a row of UserModel and `start` a log prior for each model.

    For a category, `users` is None and `floors` are those of the positive and negative ramps.
    """

    def __init__(self, log_mass, start, users=None, floors=(1, 1)):
        leads = 0 if users is None else np.count_nonzero(users[:, 2])
        self.log_mass, self.start, self.users, self.floors = log_mass, start, users, floors
        self.log_prior = log_mass.copy()
        self.weighed = np.zeros(len(log_mass), np.uint32)
        self.scores = np.empty((len(log_mass), len(start) + leads), np.int16)

    def catch_up(self, Reader reader not None, answers, float bar, double ties, double phase,
                 float give_up):
        """Weigh the items above `bar` against the answers that they lack, and a share `ties` of
        those just at it. Stop with any that falls under `give_up`. Returns the others' ranks.

        An answer is (points, weights, picks, carried, reach), its vectors padded for the kernels.
        """
        cdef Pass update = Pass(self, reader, answers)
        update.bar, update.ties, update.credit, update.give_up = bar, ties, phase, give_up
        with nogil:
            update.visit(reader.root())
            update.weigh_block()
        return np.array(update.current[:update.current_count])

    def guess(self, Reader reader not None, answers, float ceiling):
        """Move the items not yet weighed from their prior by how well their leaf's centre fits.

        Those at the `ceiling` are level, so that the ones weighed next are a fair sample of them.
        """
        if self.leaves is None:
            self.centres, self.leaf_ends = leaf_centres(reader)
            users = None if self.users is None else np.array([VAGUE_USER], np.float32)
            level, start = np.zeros(len(self.centres), np.float32), np.zeros(1, np.float32)
            self.leaves = LogPosterior(level, start, users, self.floors)
        cdef Pass update = Pass(self.leaves, reader, answers)
        cdef const float[:, ::1] centres = self.centres
        cdef const uint32_t[::1] ends = self.leaf_ends, weighed = self.weighed
        cdef const float[::1] log_prior = self.log_prior
        cdef float[::1] log_mass = self.log_mass
        cdef Py_ssize_t leaf, rank, first = 0
        cdef float fit
        cdef uint32_t known = self.guessed
        self.guessed = len(answers)
        with nogil:
            for leaf in range(ends.shape[0]):
                if update.log_mass[leaf] > HOPELESS_BITS:
                    update.take(leaf, &centres[leaf, 0])
            update.weigh_block()
            for leaf in range(ends.shape[0]):
                fit = min(update.log_mass[leaf], ceiling)
                for rank in range(first, ends[leaf] if update.weighed[leaf] > known else 0):
                    if not weighed[rank] and log_mass[rank] > -INFINITY:
                        log_mass[rank] = log_prior[rank] + fit
                first = ends[leaf]


cdef class Pass:
    """Gathers vectors into blocks, which stay in the cache from answer to answer."""

    def __init__(self, LogPosterior posterior, Reader reader, answers):
        cdef const float[:, ::1] matrix
        cdef const float[::1] weights
        cdef Round* answer
        self.reader, self.start = reader, posterior.start
        self.log_prior, reader.scanning = posterior.log_prior, True
        self.log_mass, self.weighed = posterior.log_mass, posterior.weighed
        self.scores = posterior.scores
        self.floor, self.negative_floor = posterior.floors
        if posterior.users is not None:
            matrix = posterior.users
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
        self.give_up = -INFINITY
        self.current = np.empty(len(posterior.log_mass) + 1, np.int64)
        self.vectors = np.zeros((BLOCK, (reader.layout.dim + 15) & ~15), np.float32)
        self.distances = np.zeros((most, BLOCK), np.float32)
        self.columns = np.zeros((self.scores.shape[1] + 1, BLOCK), np.float32)
        self.scratch = np.empty(BLOCK * most, np.float32)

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
                self.take(rank, self.reader.vector(leaf, entry))
        return 0

    cdef int take(self, uint32_t rank, const float* vector) except -1 nogil:
        memcpy(&self.vectors[self.filled, 0], vector, self.reader.layout.dim * sizeof(float))
        self.ranks[self.filled] = rank
        self.filled += 1
        return self.weigh_block() if self.filled == BLOCK else 0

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
                self.measure(&self.rounds[number], rows, count)
                self.weigh(number, self.users, ranks, count)
        for item in range(self.filled):
            self.current[self.current_count] = self.ranks[item]
            self.current_count += self.weighed[self.ranks[item]] == self.round_count
        self.filled = 0
        return 0

    cdef void load(self, const uint32_t* ranks, int count, bint new) noexcept nogil:
        cdef ScoreTable table = score_table(self)
        cdef const float* masses = &self.log_prior[0] if new else &self.log_mass[0]
        cdef float* mass = &self.columns[table.rows, 0]
        cdef float* column
        cdef Py_ssize_t row, item
        cdef float start, share
        for item in range(count):
            mass[item] = masses[ranks[item]]
        if not new:
            simd.feedback.load_scores(&table, ranks, count, mass, &self.columns[0, 0])
            return
        for row in range(table.rows):
            column, share = &self.columns[row, 0], row < table.models
            start = self.start[row] if share else 0
            for item in range(count):
                column[item] = start + share * mass[item]

    cdef int measure(self, const Round* answer, const float** rows, int count) except -1 nogil:
        cdef int dim = self.reader.layout.dim
        simd.feedback.cross_distances(
            rows, count, answer.points, answer.choices, dim, self.vectors.shape[1],
            answer.weights, not self.users, &self.distances[0, 0], BLOCK,
        )
        return self.reader.allow_interrupt(answer.choices * (1 + count * dim // 1024))

    cdef void weigh(self, uint32_t number, const UserModel* users, const uint32_t* ranks,
                    int count) noexcept nogil:
        """Apply an answer to the items whose distances have just been measured."""
        cdef const Round* answer = &self.rounds[number]
        cdef AnswerBlock block = AnswerBlock(
            &self.distances[0, 0], BLOCK, count, answer.choices, answer.picks, answer.carried
        )
        cdef Ramp member = Ramp(answer.reach, 1, self.floor)
        cdef Ramp outsider = Ramp(answer.reach, self.negative_floor, 1)
        cdef Py_ssize_t models = self.start.shape[0]
        cdef float* scores = &self.columns[0, 0]
        self.load(ranks, count, number == 0)
        if not answer.picks:
            simd.feedback.add_skip(&block, answer.reach, not users, models, scores)
        elif users:
            simd.feedback.add_target_answer(&block, users, models, scores, &self.scratch[0])
        else:
            simd.feedback.add_category_answer(&block, &member, &outsider, scores)
        simd.feedback.mix_models(
            scores, models, BLOCK, count, &self.columns[self.scores.shape[1], 0]
        )
        self.store(ranks, count, number + 1)

    cdef void store(self, const uint32_t* ranks, int count, uint32_t weighed) noexcept nogil:
        cdef ScoreTable table = score_table(self)
        cdef const float* mass = &self.columns[table.rows, 0]
        cdef int item
        simd.feedback.store_scores(&table, ranks, count, mass, &self.columns[0, 0])
        for item in range(count):
            self.log_mass[ranks[item]], self.weighed[ranks[item]] = mass[item], weighed


cdef inline ScoreTable score_table(Pass update) noexcept nogil:
    return ScoreTable(&update.scores[0, 0], update.scores.shape[1], update.start.shape[0])
