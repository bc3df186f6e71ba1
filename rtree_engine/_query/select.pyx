"""Count and select: the matches as runs of ranks, with whole subtrees taken by their ranges."""

import numpy as np

cimport cython
from libc.stdint cimport uint8_t
from libc.string cimport memcpy

from rtree_engine._query.filters.candidates cimport Candidates, ascending_ranks, list_candidates
from rtree_engine._query.filters.geometric cimport INSIDE, OUTSIDE, MAYBE, Candidate, Constraint
from rtree_engine._query.plan cimport lists_to_select, looks_up_excluded
from rtree_engine._query.session_cache cimport follow_region
from rtree_engine._simd.buffers cimport new_buffer
from rtree_engine._storage.format.page cimport ENTRY_ROOM, leaf_ids
from rtree_engine._storage.reader cimport NODE_PIN, child_of


cdef Selection collected(Reader reader, Predicate where, bint with_ids):
    cdef Selection selection = Selection(reader, where, with_ids)
    with nogil:
        selection.collect_all()
    return selection


cdef Candidates listed_matches(Reader reader, Predicate where, bint ranked):
    """The matches by way of a filter's own list; None if the tree finds them sooner."""
    if not lists_to_select(reader, where.describe(reader), ranked):
        return None
    cdef Candidates found = list_candidates(reader, where)
    found.keep_matches(reader)
    return found


def count(Reader reader not None, Predicate where not None):
    cdef Constraint source = where.source(reader)
    if source is not None and where.lists_exactly() and not source.repeats:
        return source.most(reader)
    cdef Candidates found = listed_matches(reader, where, False)
    if found is not None:
        return found.count
    return collected(reader, where, False).total


def select_ranks(Reader reader not None, Predicate where not None):
    cdef Selection selection = collected(reader, where, False)
    ranks = np.empty(selection.total, np.int64)
    cdef int64_t[::1] out = ranks
    cdef const Run* runs = <const Run*>selection.runs.data
    cdef size_t run, step, place = 0
    for run in range(selection.runs.size):
        for step in range(runs[run].count):
            out[place] = runs[run].first + step + 1
            place += 1
    return ranks


def select_ids(Reader reader not None, Predicate where not None):
    cdef Candidates found = listed_matches(reader, where, False)
    if found is not None:
        return found.ids()
    cdef Selection selection = collected(reader, where, True)
    ids = np.empty(selection.total, np.int64)
    cdef int64_t[::1] out = ids
    if selection.total:
        memcpy(&out[0], selection.ids.data, selection.total * sizeof(int64_t))
    ids.sort()
    return ids


cdef object excluded_ranks(Reader reader, Predicate where):
    cdef Buffer items = where.excluded.resolve(reader).items
    return ascending_ranks(<const Candidate*>items.data, items.size)


cdef Branch whole_tree(Reader reader, Predicate where) noexcept nogil:
    return Branch(reader.root(), MAYBE if where.test_count else INSIDE)


cdef int branches_of(Reader reader, Predicate where, Branch branch, Branch* out) except -1 nogil:
    """Copy out the children that the region does not exclude; returns how many."""
    cdef const Page* page = reader.node(NODE_PIN, branch.subtree)
    cdef uint8_t[ENTRY_ROOM] relations
    cdef int entry, found = 0
    reader.allow_interrupt(where.cost + 1)
    where.classify(reader, page, branch.relation, relations)
    for entry in range(page.count):
        if relations[entry] != OUTSIDE:
            out[found] = Branch(child_of(page, branch.subtree, entry), relations[entry])
            found += 1
    return found


@cython.final
cdef class Selection:
    """Gathers matches in rank order: as `runs`, and as `ids` too if those are wanted."""

    def __init__(self, Reader reader not None, Predicate where not None, bint with_ids):
        self.reader, self.where = reader, where
        self.runs = new_buffer(sizeof(Run))
        self.ids = new_buffer(sizeof(int64_t)) if with_ids else None
        follow_region(reader, where)
        self.listed = self.holes = None
        cdef Candidates few = None if with_ids else listed_matches(reader, where, True)
        if few is not None:
            self.listed = few.ranks(reader)
        elif where.excluded is not None and where.included is None and not where.filter_count:
            self.holes_are_few = looks_up_excluded(reader, where.excluded.members.size)

    cdef int collect_all(self) except -1 nogil:
        cdef Py_ssize_t place
        if self.listed is None:
            return self.collect(whole_tree(self.reader, self.where))
        for place in range(self.listed.shape[0]):
            self._add_run(self.listed[place], 1)
        return 0

    cdef int collect(self, Branch branch) except -1 nogil:
        cdef Branch[ENTRY_ROOM] children
        cdef int child
        if branch.relation == INSIDE and self.ids is None:
            if not self.where.by_id or self.holes_are_few:
                return self._add_range(branch.subtree.first, branch.subtree.items)
        if branch.subtree.level:
            for child in range(branches_of(self.reader, self.where, branch, children)):
                self.collect(children[child])
        elif not self.reader.is_known_empty(branch.subtree.page):
            self._collect_leaf(self.reader.node(NODE_PIN, branch.subtree), branch)
        return 0

    cdef int _collect_leaf(self, const Page* leaf, Branch branch) except -1 nogil:
        cdef uint8_t[ENTRY_ROOM] members
        cdef int entry
        self.reader.allow_interrupt(self.where.cost + 1)
        self.where.find_members(self.reader, leaf, branch.subtree.page, branch.relation, members)
        for entry in range(leaf.count):
            if members[entry]:
                self._add_run(branch.subtree.first + entry, 1)
                if self.ids is not None:
                    (<int64_t*>self.ids.append())[0] = leaf_ids(leaf)[entry]
        return 0

    cdef int _add_range(self, uint32_t first, uint32_t count) except -1 nogil:
        """A subtree that lies inside, less the ranks of any excluded ids."""
        cdef uint32_t stop = first + count
        cdef Py_ssize_t low = 0, high, middle
        if self.where.by_id:
            if self.holes is None:
                with gil:
                    self.holes = excluded_ranks(self.reader, self.where)
            high = self.holes.shape[0]
            while low < high:
                middle = (low + high) // 2
                if self.holes[middle] < first:
                    low = middle + 1
                else:
                    high = middle
            while low < self.holes.shape[0] and self.holes[low] < stop:
                if self.holes[low] >= first:
                    self._add_run(first, self.holes[low] - first)
                    first = self.holes[low] + 1
                low += 1
        return self._add_run(first, stop - first)

    cdef int _add_run(self, uint32_t first, uint32_t count) except -1 nogil:
        cdef Run* last = <Run*>self.runs.data + self.runs.size - 1 if self.runs.size else NULL
        self.total += count
        if last and last.first + last.count == first:
            last.count += count
        elif count:
            (<Run*>self.runs.append())[0] = Run(first, count)
        return 0
