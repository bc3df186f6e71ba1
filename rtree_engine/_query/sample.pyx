"""Sampling by rank, with every match equally likely.

The frontier is the list of subtrees that the region has not excluded. While matches are dense in
it, ranks are drawn from it and the misses rejected. When that would cost more than opening the
frontier's nodes, it moves down a level; below the leaves, the matches are enumerated.

Every decision to stop or move on depends on how many draws hit, never on which items did, nor on
what the pool holds. So the matches stay interchangeable, and a seed always gives the same sample.
"""

import numpy as np

from rtree_engine._tree.locate import ids_at

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport qsort

from rtree_engine._query.filters.geometric cimport INSIDE, OUTSIDE
from rtree_engine._query.filters.predicate cimport Predicate
from rtree_engine._query.select cimport Branch, Run, Selection, branches_of, whole_tree
from rtree_engine._simd.buffers cimport Buffer, IntSet, new_buffer
from rtree_engine._storage.format.page cimport ENTRY_ROOM, Page, leaf_ids
from rtree_engine._storage.reader cimport NODE_PIN, Reader, child_of
from rtree_engine._tree.locate cimport entry_at

cdef enum:
    OVERSAMPLING = 4      # a spread sample is thinned from this many times k hits, if cheap
    CHEAP_DRAWS = 8       # times k
    FEW_LEAVES = 128      # are simply enumerated


def sample_ranks(Reader reader not None, Predicate where not None, int64_t k, uint64_t seed,
                 bint spread):
    """Up to k matching ranks, from 1, ascending."""
    return Sampler(reader, where, k, seed, spread).ranks()


def sample_ids(Reader reader not None, Predicate where not None, int64_t k, uint64_t seed,
               bint spread):
    """Up to k matching ids, in random order."""
    cdef Sampler sampler = Sampler(reader, where, k, seed, spread)
    ids = ids_at(reader, sampler.ranks())
    cdef int64_t[::1] order = ids
    cdef Py_ssize_t i, other
    for i in range(1, order.shape[0]):
        other = sampler.below(i + 1)
        order[i], order[other] = order[other], order[i]
    return ids


cdef int ascending(const void* a, const void* b) noexcept nogil:
    cdef int64_t first = (<const int64_t*>a)[0], second = (<const int64_t*>b)[0]
    return (first > second) - (first < second)


@cython.final
cdef class Sampler:
    cdef Reader reader
    cdef Predicate where
    cdef Selection selection
    cdef Buffer frontier, spare, ends, hits, chosen
    cdef IntSet seen
    cdef int64_t k
    cdef uint64_t state
    cdef bint spread

    def __init__(self, Reader reader, Predicate where, int64_t k, uint64_t seed, bint spread):
        self.reader, self.where, self.k, self.state, self.spread = reader, where, k, seed, spread
        self.state = self.random()
        self.selection = Selection(reader, where, False)
        self.frontier, self.spare = new_buffer(sizeof(Branch)), new_buffer(sizeof(Branch))
        self.ends, self.hits = new_buffer(sizeof(int64_t)), new_buffer(sizeof(int64_t))
        self.chosen = new_buffer(sizeof(int64_t))

    def ranks(self):
        if self.k:
            with nogil:
                self.run()
        ranks = np.empty(self.chosen.size, np.int64)
        cdef int64_t[::1] out = ranks
        cdef size_t i
        for i in range(self.chosen.size):
            out[i] = (<int64_t*>self.chosen.data)[i] + 1
        return ranks

    cdef uint64_t random(self) noexcept nogil:
        """SplitMix64."""
        self.state += 0x9E3779B97F4A7C15ULL
        cdef uint64_t bits = (self.state ^ self.state >> 30) * 0xBF58476D1CE4E5B9ULL
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EBULL
        return bits ^ bits >> 31

    cdef int64_t below(self, int64_t bound) noexcept nogil:
        # The bias of the remainder is under 2^-32, as no bound exceeds 2^31.
        return self.random() % <uint64_t>bound

    cdef int run(self) except -1 nogil:
        cdef Branch* branches
        cdef int64_t i, undecided
        cdef int level = self.reader.header.height - 1
        if self.selection.listed is not None or not (self.where.test_count or self.where.by_id):
            self.selection.collect_all()
            return self.choose_from_runs()
        (<Branch*>self.frontier.append())[0] = whole_tree(self.reader, self.where)
        while True:
            undecided = self.nodes_worth_saving()
            if undecided >= 2 * self.k and self.draw_and_reject(undecided):
                return self.choose_from_hits()
            if not level:
                break
            self.descend()
            level -= 1
        branches = <Branch*>self.frontier.data
        for i in range(<int64_t>self.frontier.size):
            self.selection.collect(branches[i])
        return self.choose_from_runs()

    cdef inline bint is_open(self, const Branch* branch) noexcept nogil:
        return branch.relation != INSIDE or self.where.by_id

    cdef int64_t nodes_worth_saving(self) noexcept nogil:
        """The frontier's nodes that would have to be opened next; 0 if there is little below."""
        cdef const Branch* branches = <const Branch*>self.frontier.data
        cdef int64_t i, nodes = 0, items = 0
        for i in range(<int64_t>self.frontier.size):
            if self.is_open(branches + i):
                nodes, items = nodes + 1, items + branches[i].subtree.items
        return nodes if items > FEW_LEAVES * self.reader.layout.leaf_capacity else 0

    cdef int descend(self) except -1 nogil:
        cdef const Branch* branches = <const Branch*>self.frontier.data
        cdef size_t i
        self.spare.size = 0
        for i in range(self.frontier.size):
            if self.is_open(branches + i):
                self.spare.size += branches_of(
                    self.reader, self.where, branches[i], <Branch*>self.spare.reserve(ENTRY_ROOM)
                )
            else:
                (<Branch*>self.spare.append())[0] = branches[i]
        with gil:
            self.frontier, self.spare = self.spare, self.frontier
        return 0

    cdef bint draw_and_reject(self, int64_t budget) except -1 nogil:
        """Gather distinct matches in `hits`; true if `budget` draws found at least k."""
        cdef const Branch* branches = <const Branch*>self.frontier.data
        cdef int64_t* ends = <int64_t*>self.ends.reserve(self.frontier.size)
        cdef int64_t i, low, high, middle, offset, draws, found = 0, total = 0
        cdef int64_t plenty = self.k * (OVERSAMPLING if self.spread else 1)
        cdef uint32_t rank
        for i in range(<int64_t>self.frontier.size):
            total += branches[i].subtree.items
            ends[i] = total
        with gil:
            self.seen = IntSet()
        self.hits.size = 0
        for draws in range(budget):
            if found == plenty or (found >= self.k and draws >= CHEAP_DRAWS * self.k):
                break
            offset, low, high = self.below(total), 0, self.frontier.size - 1
            while low < high:
                middle = (low + high) // 2
                if ends[middle] > offset:
                    high = middle
                else:
                    low = middle + 1
            rank = branches[low].subtree.first + branches[low].subtree.items - (ends[low] - offset)
            if self.matches(branches[low], rank) and self.seen.add(rank):
                (<int64_t*>self.hits.append())[0] = rank
                found += 1
        return found >= self.k

    cdef bint matches(self, Branch branch, uint32_t rank) except -1 nogil:
        cdef uint8_t[ENTRY_ROOM] relations
        cdef const Page* page
        cdef int64_t item
        cdef int entry
        while self.is_open(&branch):
            if branch.relation == OUTSIDE or self.reader.is_known_empty(branch.subtree.page):
                return False
            self.reader.allow_interrupt(self.where.cost + 1)
            page = self.reader.node(NODE_PIN, branch.subtree)
            if not page.level:
                entry = rank - branch.subtree.first
                item = leaf_ids(page)[entry]
                return self.where.admits(self.reader, item) and (
                    branch.relation == INSIDE
                    or self.where.contains(self.reader, item, self.reader.vector(page, entry))
                )
            entry = entry_at(page, rank - branch.subtree.first)
            self.where.classify(self.reader, page, branch.relation, relations)
            branch = Branch(child_of(page, branch.subtree, entry), relations[entry])
        return True

    cdef int choose_positions(self, int64_t total) except -1 nogil:
        """Put min(k, total) distinct positions below `total` in `chosen`, ascending."""
        cdef int64_t i, position, k = min(self.k, total)
        cdef int64_t* chosen = <int64_t*>self.chosen.reserve(k)
        self.chosen.size = k
        if k and (self.spread or k == total):
            # A stride of total / k from a random start, in integers: each has chance k / total.
            position = self.below(total)
            for i in range(k):
                chosen[i] = (position + i * total) // k
            return 0
        with gil:
            self.seen = IntSet()
        for i in range(k):    # Floyd's algorithm
            position = self.below(total - k + i + 1)
            chosen[i] = total - k + i if self.seen.has(position) else position
            self.seen.add(chosen[i])
        qsort(chosen, k, sizeof(int64_t), ascending)
        return 0

    cdef int choose_from_hits(self) except -1 nogil:
        cdef size_t i
        qsort(self.hits.data, self.hits.size, sizeof(int64_t), ascending)
        self.choose_positions(self.hits.size)
        cdef int64_t* chosen = <int64_t*>self.chosen.data
        for i in range(self.chosen.size):
            chosen[i] = (<int64_t*>self.hits.data)[chosen[i]]
        return 0

    cdef int choose_from_runs(self) except -1 nogil:
        cdef const Run* run = <const Run*>self.selection.runs.data
        cdef int64_t passed = 0
        cdef size_t i
        self.choose_positions(self.selection.total)
        cdef int64_t* chosen = <int64_t*>self.chosen.data
        for i in range(self.chosen.size):
            while chosen[i] >= passed + run.count:
                passed, run = passed + run.count, run + 1
            chosen[i] += run.first - passed
        return 0
