"""Each item's running score under a sequence of answers, brought up to date on demand.

1. Item r (by rank, from 0) has been weighed against the first `weighed[r]` answers.
2. `log_mass[r]` sums up its scores at that point, and is -inf for an item that is out.
3. Its row of `scores` means nothing while `weighed[r]` is 0.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, sqrtf
from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.string cimport memcpy

from rtree_engine._geometry.feedback cimport AnswerBlock, Ramp, UserModel
from rtree_engine._geometry.kernels cimport GROUP_SLOTS, SQUARED_DISTANCE, Labels, simd
from rtree_engine._query.code_scan cimport CodeScan, group_count, new_code_scan
from rtree_engine._storage.page cimport ENTRY_ROOM, Page, damaged, leaf_slots
from rtree_engine._storage.reader cimport NODE_PIN, Reader, Subtree, child_of
from rtree_engine._tree.locate cimport leaf_at

cdef enum:
    BLOCK = GROUP_SLOTS    # items weighed together

# An estimate will do while its standard error is at most this share of the least squared distance.
cdef float ROUGHEST = 0.03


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

    cdef readonly object log_mass, weighed, scores, start, users, floors, ranks_by_slot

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

    def sweep(self, Reader reader not None, answers, float exact_above):
        """Weigh the items that lack only the last answer, an unweighted pick of a target, by their
        codes. Those above `exact_above`, or too near a choice for their codes, are read in full."""
        if self.ranks_by_slot is None:
            self.ranks_by_slot = ranks_by_slot(reader)
        cdef Sweep sweep = Sweep(self, reader, answers, exact_above)
        with nogil:
            sweep.run()


cdef class Pass:
    """Gathers vectors into blocks, which stay in the cache from answer to answer."""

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
        self.give_up = -INFINITY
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
        cdef Py_ssize_t row, item, rows = self.scores.shape[1], models = self.start.shape[0]
        cdef const float* scores = &self.scores[0, 0]
        cdef const float* log_mass = &self.log_mass[0]
        cdef float* column
        for row in range(rows):
            column = &self.columns[row, 0]
            for item in range(count):
                if not new:
                    column[item] = scores[ranks[item] * rows + row]
                else:
                    column[item] = log_mass[ranks[item]] + self.start[row] if row < models else 0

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
        cdef Py_ssize_t row, item, rows = self.scores.shape[1]
        cdef const float* columns = &self.columns[0, 0]
        cdef float* scores
        for item in range(count):
            scores = &self.scores[ranks[item], 0]
            for row in range(rows):
                scores[row] = columns[row * BLOCK + item]
            self.log_mass[ranks[item]] = columns[rows * BLOCK + item]
            self.weighed[ranks[item]] = weighed


@cython.final
cdef class Sweep(Pass):
    cdef CodeScan scan
    cdef const int64_t[::1] ranks_by_slot
    cdef int32_t[:, ::1] dots
    cdef float[:, ::1] blunted
    cdef float exact_above, error_unit

    def __init__(self, Tally tally, Reader reader, answers, float exact_above):
        Pass.__init__(self, tally, reader, answers)
        cdef const Round* answer = &self.rounds[self.round_count - 1]
        cdef int choice
        self.ranks_by_slot, self.exact_above = tally.ranks_by_slot, exact_above
        self.dots, self.blunted = np.zeros((answer.choices, BLOCK), np.int32), tally.users.copy()
        self.scan = new_code_scan(reader.header, answer.choices)
        for choice in range(answer.choices):
            self.scan.aim(choice, answer.points + choice * self.vectors.shape[1], SQUARED_DISTANCE)
            self.error_unit = max(self.error_unit, self.scan.aims[choice].size)
        self.error_unit *= 2 / sqrtf(reader.layout.dim)

    cdef int run(self) except -1 nogil:
        cdef uint32_t[BLOCK] slots
        cdef uint32_t group, slot
        for group in range(group_count(self.reader)):
            for slot in slots[:self.weigh_group(group, slots)]:
                self.take(self.ranks_by_slot[slot], self.reader.slot_vector(slot))
        return self.weigh_block()

    cdef int weigh_group(self, uint32_t group, uint32_t* left_over) except -1 nogil:
        """Weigh the items whose estimates will do. Lists the others' slots, and counts them."""
        cdef const Labels* labels = self.scan.read_group(self.reader, group, &self.dots[0, 0])
        cdef float[BLOCK] least
        cdef uint32_t[BLOCK] ranks
        cdef int[BLOCK] places
        cdef int choice, place, item, count = 0, left = 0
        cdef int64_t rank
        cdef float error, roughness = 0
        cdef float* row
        for place in range(BLOCK):
            least[place] = INFINITY
        for choice in range(self.scan.count):
            row = &self.distances[choice, 0]
            simd.code_estimates(&self.dots[choice, 0], labels, self.scan.aims + choice, row)
            for place in range(BLOCK):
                least[place] = min(least[place], row[place])
        for place in range(BLOCK):
            rank = self.ranks_by_slot[group * BLOCK + place]
            if rank < 0 or self.weighed[rank] != self.round_count - 1:
                continue
            error = self.error_unit * labels.radii[place] * labels.errors[place]
            if self.log_mass[rank] > self.exact_above or not error < ROUGHEST * least[place]:
                left_over[left] = group * BLOCK + place
                left += self.log_mass[rank] > -INFINITY
            elif self.log_mass[rank] > -INFINITY:
                ranks[count], places[count] = rank, place
                roughness += error / least[place]
                count += 1
        if count < BLOCK:
            for choice in range(self.scan.count):
                row = &self.distances[choice, 0]
                for item in range(count):
                    row[item] = row[places[item]]
        if count:
            # Noise in the estimates is as if the user could tell apart no finer than this.
            for item in range(self.blunted.shape[0]):
                self.blunted[item, 0] = min(self.users[item].sharpness, 2.4 * count / roughness)
            self.weigh(self.round_count - 1, <const UserModel*>&self.blunted[0, 0], ranks, count)
        return left


cdef object ranks_by_slot(Reader reader):
    """The rank of the item in each slot of a wide index's groups, or -1."""
    cdef int64_t[::1] ranks = np.full(<int64_t>group_count(reader) * BLOCK, -1, np.int64)
    cdef uint32_t slot, entry, rank = 0
    cdef Subtree subtree
    cdef const Page* leaf
    with nogil:
        while rank < reader.header.items:
            subtree = reader.root()
            leaf = leaf_at(reader, rank, &subtree)
            reader.allow_interrupt(1)
            for entry in range(subtree.items):
                slot = leaf_slots(leaf)[entry]
                if slot >= reader.header.slots:
                    damaged(subtree.page, "names a vector slot that does not exist")
                ranks[slot] = rank + entry
            rank += subtree.items
    return np.asarray(ranks)
