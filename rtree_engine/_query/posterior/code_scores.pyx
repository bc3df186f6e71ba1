"""Updates a log-posterior with one answer from the items' codes, in the order of their slots."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, sqrtf
from libc.stdint cimport int32_t, int64_t, uint32_t

from rtree_engine._query.code_products cimport CodeProducts, group_count, new_code_products
from rtree_engine._query.posterior.scores cimport BLOCK, Pass, Round, LogPosterior
from rtree_engine._simd.feedback cimport UserModel
from rtree_engine._simd.kernels cimport SQUARED_DISTANCE, Corrections, simd
from rtree_engine._storage.reader cimport Reader

# An estimate will do while its standard error is at most this share of the least squared distance.
cdef float ROUGHEST = 0.03


def update_by_codes(LogPosterior posterior not None, Reader reader not None, answers, ranks_by_slot,
                    float exact_above):
    """Weigh the items that lack only the last answer, which is about a target and unweighted.

    Those above `exact_above`, or too near a choice for their codes, are read in full.
    """
    cdef CodeUpdate scan = CodeUpdate(posterior, reader, answers, ranks_by_slot, exact_above)
    with nogil:
        scan.run()


@cython.final
cdef class CodeUpdate(Pass):
    cdef CodeProducts scan
    cdef const int64_t[::1] ranks_by_slot
    cdef int32_t[:, ::1] dots
    cdef float[:, ::1] blunted
    cdef float exact_above, error_unit

    def __init__(self, LogPosterior posterior, Reader reader, answers, ranks_by_slot,
                 float exact_above):
        Pass.__init__(self, posterior, reader, answers)
        cdef const Round* answer = &self.rounds[self.round_count - 1]
        cdef int choice
        self.ranks_by_slot, self.exact_above = ranks_by_slot, exact_above
        self.dots = np.zeros((answer.choices, BLOCK), np.int32)
        self.blunted = posterior.users.copy()
        self.scan = new_code_products(reader.header, answer.choices)
        for choice in range(answer.choices):
            self.scan.set_query(
                choice, answer.points + choice * self.vectors.shape[1], SQUARED_DISTANCE
            )
            self.error_unit = max(self.error_unit, self.scan.coded_queries[choice].size)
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
        cdef const Corrections* corrections = self.scan.read_group(
            self.reader, group, &self.dots[0, 0]
        )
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
            simd.code_estimates(
                &self.dots[choice, 0], corrections, self.scan.coded_queries + choice, row
            )
            for place in range(BLOCK):
                least[place] = min(least[place], row[place])
        for place in range(BLOCK):
            rank = self.ranks_by_slot[group * BLOCK + place]
            if rank < 0 or self.weighed[rank] != self.round_count - 1:
                continue
            error = self.error_unit * corrections.radii[place] * corrections.errors[place]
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
