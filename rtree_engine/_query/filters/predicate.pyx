"""A whole region, ready to test pages and items: the intersection of its tests and id sets."""

cimport cython
from libc.stdlib cimport free, malloc
from libc.string cimport memset

from rtree_engine._attributes.entries cimport no_slot
from rtree_engine._query.filters.geometric cimport INSIDE, OUTSIDE, MAYBE, UNLISTED, Candidate
from rtree_engine._query.filters.refine cimport refine_by_codes
from rtree_engine._simd.kernels cimport simd
from rtree_engine._storage.format.page cimport (
    BOX_ROOM, grid_codes, grid_origin, grid_step, leaf_ids, leaf_slots, leaf_words,
)
from rtree_engine._tree.locate cimport Place, place_of


cdef Predicate new_predicate(tuple constraints, tuple filters, IdSet included, IdSet excluded):
    cdef Predicate where = Predicate.__new__(Predicate)
    where._assign(constraints, filters, included, excluded)
    return where


cdef Predicate filtered_by(Constraint test):
    if test.by_vector:
        return new_predicate((test,), (), None, None)
    return new_predicate((), (test,), None, None)


cdef PyObject** borrowed(tuple objects) except NULL:
    """For use without the GIL while the tuple lasts. The caller frees the array."""
    cdef PyObject** array = <PyObject**>malloc((len(objects) + 1) * sizeof(PyObject*))
    cdef Py_ssize_t i
    if not array:
        raise MemoryError
    for i in range(len(objects)):
        array[i] = <PyObject*>objects[i]
    return array


@cython.final
@cython.no_gc
cdef class Predicate:
    """Its answers never change, and threads may share it."""

    def __init__(self, tuple constraints=(), IdSet included=None, IdSet excluded=None):
        self._assign(constraints, (), included, excluded)

    cdef int _assign(self, tuple constraints, tuple filters, IdSet included,
                     IdSet excluded) except -1:
        cdef int i
        self.constraints, self.filters = constraints, filters
        self.included, self.excluded = included, excluded
        self.test_count, self.filter_count = len(constraints), len(filters)
        self.conjuncts = len(constraints) + len(filters)
        self.conjuncts += (included is not None) + (excluded is not None)
        self.by_id = self.conjuncts > self.test_count
        # In a feedback search the newest constraint excludes the most, so it goes first.
        self.tests = borrowed(constraints[::-1] + filters if constraints else filters)
        for i in range(self.test_count):
            self.cost += (<Constraint>self.tests[i]).cost
        return 0

    def __dealloc__(self):
        free(self.tests)

    cdef bint _passes_filters(self, Reader reader, int64_t item) except -1 nogil:
        cdef int i
        for i in range(self.test_count, self.test_count + self.filter_count):
            if not (<Constraint>self.tests[i]).contains(reader, item, NULL):
                return False
        return True

    cdef void classify(self, Reader reader, const Page* page, int known,
                       uint8_t* relations) noexcept nogil:
        """Each entry's relation to the shapes, in a node whose own relation is `known`."""
        cdef float[BOX_ROOM] low, high
        cdef Boxes boxes = Boxes(&low[0], &low[0], page.count)
        cdef int i, dim = reader.layout.key_dim
        memset(relations, INSIDE, page.count)
        if known == INSIDE or not self.test_count:
            return
        if page.level:
            simd.grid_boxes(
                grid_codes(page, dim), grid_origin(page), grid_step(page, dim), page.count, dim,
                low, high,
            )
            boxes.high = high
        else:
            simd.leaf_columns(leaf_words(page), page.count, dim, low)
        for i in range(self.test_count):
            if not (<Constraint>self.tests[i]).classify(boxes, relations):
                return

    cdef void classify_wholly(self, Boxes boxes, uint8_t* relations) noexcept nogil:
        """The relation to the whole region, which no box can settle if it depends on ids."""
        cdef int i
        memset(relations, MAYBE if self.by_id else INSIDE, boxes.count)
        for i in range(self.test_count):
            if not (<Constraint>self.tests[i]).classify(boxes, relations):
                return

    cdef bint contains(self, Reader reader, int64_t item, const float* vector) except -1 nogil:
        cdef int i
        for i in range(self.test_count):
            if not (<Constraint>self.tests[i]).contains(reader, item, vector):
                return False
        return True

    cdef int find_members(self, Reader reader, const Page* leaf, uint32_t number, int known,
                          uint8_t* members) except -1 nogil:
        """Flag the leaf's matching entries; a session remembers a leaf that is wholly outside."""
        cdef bint known_empty = True
        cdef int entry
        self.classify(reader, leaf, known, members)
        if reader.layout.code_strips:
            refine_by_codes(reader, self.constraints, leaf_slots(leaf), leaf.count, members)
        for entry in range(leaf.count):
            if members[entry] == OUTSIDE:
                continue
            if self.by_id and not self.admits(reader, leaf_ids(leaf)[entry]):
                members[entry] = known_empty = False
            elif members[entry] == INSIDE or self.contains(
                reader, leaf_ids(leaf)[entry], reader.vector(leaf, entry)
            ):
                members[entry], known_empty = True, False
            else:
                members[entry] = False
        if known_empty and number and reader.known_empty is not None:
            reader.known_empty.add(number)
        return 0

    cdef Constraint source(self, Reader reader):
        """The test that lists the fewest candidates; None if none lists fewer than `included`."""
        cdef int64_t least = UNLISTED if self.included is None else self.included.members.size
        cdef int64_t count
        cdef Constraint best = None
        cdef int i
        for i in range(self.test_count + self.filter_count):
            count = (<Constraint>self.tests[i]).most(reader)
            if count < least:
                best, least = <Constraint>self.tests[i], count
        return best

    cdef Filter describe(self, Reader reader) except *:
        if not self.conjuncts:
            return Filter(-1, False, False)
        cdef int64_t most = self.most(reader)
        return Filter(most if most < UNLISTED else -1, self.source(reader) is None, self.test_count)

    cdef int64_t most(self, Reader reader) except -1:
        """As a Constraint's, like the two that follow."""
        cdef Constraint source = self.source(reader)
        if source is not None:
            return source.most(reader)
        return UNLISTED if self.included is None else self.included.members.size

    cdef int list_into(self, Reader reader, Buffer out) except -1:
        cdef Constraint source = self.source(reader)
        cdef Place place
        cdef int64_t item
        if source is not None:
            return source.list_into(reader, out)
        for item in self.included.ids.tolist():
            if place_of(reader, item, &place):
                (<Candidate*>out.append())[0] = Candidate(
                    item, leaf_slots(place.leaf)[place.entry] if reader.layout.wide else no_slot(),
                    0
                )
        return 0

    cdef bint lists_exactly(self) noexcept:
        return self.conjuncts == 1 and (
            self.included is not None
            or self.excluded is None and (<Constraint>self.tests[0]).lists_exactly
        )

    cdef Predicate without(self, conjunct):
        """Less one of its tests, or its set of included ids."""
        if self.conjuncts == 1:
            return EVERYWHERE
        return new_predicate(
            tuple([each for each in self.constraints if each is not conjunct]),
            tuple([each for each in self.filters if each is not conjunct]),
            None if self.included is conjunct else self.included, self.excluded,
        )


EVERYWHERE = Predicate()
