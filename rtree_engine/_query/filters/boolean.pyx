"""Intersection, union and complement of prepared regions.

Tests of one attribute are fused into one, so that a range is counted and listed as a range, and
sets of ids into one set.
"""

from functools import reduce

import numpy as np

cimport cython
from cpython.ref cimport PyObject
from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport free
from libc.string cimport memset

from rtree_engine._attributes.entries cimport KINDS, LIST
from rtree_engine._query.filters.attribute cimport AttributeTest, new_attribute_test
from rtree_engine._query.filters.geometric cimport INSIDE, OUTSIDE, UNLISTED, Boxes, Constraint
from rtree_engine._query.filters.ids cimport IdSet
from rtree_engine._query.filters.predicate cimport Predicate, borrowed, filtered_by, new_predicate
from rtree_engine._simd.buffers cimport Buffer
from rtree_engine._storage.format.page cimport ENTRY_ROOM
from rtree_engine._storage.reader cimport Reader

TOP = b"\xff" * 21


def intersection(list parts not None):
    cdef list constraints = [], filters = [], included = [], excluded = []
    cdef Predicate part
    cdef Constraint test
    for part in parts:
        constraints += part.constraints
        for test in part.filters:
            if type(test) is AttributeTest and is_tested(filters, (<AttributeTest>test).tag):
                add_test(filters, (<AttributeTest>test).tag, (<AttributeTest>test).bounds)
            else:
                filters.append(test)    # with the counts and members that it has gathered
        if part.included is not None:
            included.append(part.included)
        if part.excluded is not None:
            excluded.append(part.excluded)
    if len(included) > 1:
        included = [IdSet(reduce(np.intersect1d, [each.ids for each in included]))]
    return new_predicate(
        tuple(constraints), tuple(filters), included[0] if included else None, joined(excluded)
    )


cdef IdSet joined(list sets):
    if len(sets) < 2:
        return sets[0] if sets else None
    return IdSet(np.unique(np.concatenate([each.ids for each in sets])))


cdef bint is_tested(list filters, int tag) except -1:
    return any([type(old) is AttributeTest and (<AttributeTest>old).tag == tag for old in filters])


cdef int add_test(list filters, int tag, list bounds) except -1:
    """Narrows an earlier test of the attribute; but a list may pass two by different members."""
    cdef Py_ssize_t place
    for place in range(len(filters) if tag % KINDS != LIST else 0):
        old = filters[place]
        if type(old) is AttributeTest and (<AttributeTest>old).tag == tag:
            filters[place] = new_attribute_test(tag, common((<AttributeTest>old).bounds, bounds))
            return 0
    filters.append(new_attribute_test(tag, bounds))
    return 0


cdef list common(list first, list second):
    cdef Py_ssize_t i = 0, j = 0
    cdef list bounds = []
    while i < len(first) and j < len(second):
        low, high = max(first[i], second[j]), min(first[i + 1], second[j + 1])
        if low < high:
            bounds += (low, high)
        if high is first[i + 1]:
            i += 2
        else:
            j += 2
    return bounds


cdef list merged(list intervals):
    """The bounds of the union of (low, high) pairs."""
    cdef list bounds = []
    for low, high in sorted(intervals):
        if bounds and low <= bounds[len(bounds) - 1]:
            bounds[len(bounds) - 1] = max(high, bounds[len(bounds) - 1])
        elif low < high:
            bounds += (low, high)
    return bounds


cdef AttributeTest lone_test(Predicate where):
    if where.conjuncts == 1 and where.filters and type(where.filters[0]) is AttributeTest:
        return where.filters[0]
    return None


def union(list parts not None):
    cdef dict intervals = {}
    cdef list members = [], included = []
    cdef Predicate part
    cdef AttributeTest test
    for part in parts:
        test = lone_test(part)
        if test is not None:
            intervals.setdefault(test.tag, []).extend(zip(test.bounds[::2], test.bounds[1::2]))
        elif part.conjuncts == 1 and part.included is not None:
            included.append(part.included)
        else:
            members.append(part)
    members += [filtered_by(new_attribute_test(tag, merged(intervals[tag]))) for tag in intervals]
    if included:
        members.append(Predicate((), joined(included)))
    return members[0] if len(members) == 1 else filtered_by(Either(tuple(members)))


def complement(Reader reader not None, Predicate part not None):
    cdef AttributeTest test = lone_test(part)
    if part.conjuncts == 1 and not part.constraints and not part.filters:
        return Predicate((), part.excluded, part.included)
    if test is not None and test.tag % KINDS != LIST:
        # Where every item has a value, the items outside are those of the other values.
        if new_attribute_test(test.tag, [b"", TOP]).most(reader) == reader.header.items:
            edges = [b"", *test.bounds, TOP]
            return filtered_by(
                new_attribute_test(test.tag, merged(list(zip(edges[::2], edges[1::2]))))
            )
    return filtered_by(Outside(part))


@cython.final
cdef class Either(Constraint):
    cdef tuple members
    cdef PyObject** wheres
    cdef int count

    def __init__(self, tuple members):
        cdef Predicate member
        self.members, self.wheres, self.count = members, borrowed(members), len(members)
        self.lists_exactly = self.repeats = True
        for member in members:
            self.cost += member.cost
            self.by_vector |= member.test_count > 0
            self.lists_exactly &= member.lists_exactly()

    def __dealloc__(self):
        free(self.wheres)

    cdef bint classify(self, Boxes boxes, uint8_t* relations) noexcept nogil:
        cdef uint8_t[ENTRY_ROOM] own, best
        cdef int member, i, alive = 0
        memset(best, OUTSIDE, boxes.count)
        for member in range(self.count):
            (<Predicate>self.wheres[member]).classify_wholly(boxes, own)
            for i in range(boxes.count):
                best[i] = max(best[i], own[i])
        for i in range(boxes.count):
            relations[i] = min(relations[i], best[i])
            alive |= relations[i]
        return alive != OUTSIDE

    cdef bint contains(self, Reader reader, int64_t item, const float* vector) except -1 nogil:
        cdef int member
        reader.allow_interrupt(self.count // 64)
        for member in range(self.count):
            if (<Predicate>self.wheres[member]).holds(reader, item, vector):
                return True
        return False

    cdef int64_t most(self, Reader reader) except -1:
        cdef int64_t total = 0
        cdef Predicate member
        for member in self.members:
            total = min(total + member.most(reader), UNLISTED)
        return total

    cdef int list_into(self, Reader reader, Buffer out) except -1:
        cdef Predicate member
        for member in self.members:
            member.list_into(reader, out)
        return 0


@cython.final
cdef class Outside(Constraint):
    cdef Predicate inner

    def __init__(self, Predicate inner):
        self.inner, self.cost, self.by_vector = inner, inner.cost, inner.test_count > 0

    cdef bint classify(self, Boxes boxes, uint8_t* relations) noexcept nogil:
        cdef uint8_t[ENTRY_ROOM] inner
        cdef int i, alive = 0
        self.inner.classify_wholly(boxes, inner)
        for i in range(boxes.count):
            relations[i] = min(relations[i], INSIDE - inner[i])
            alive |= relations[i]
        return alive != OUTSIDE

    cdef bint contains(self, Reader reader, int64_t item, const float* vector) except -1 nogil:
        return not self.inner.holds(reader, item, vector)
