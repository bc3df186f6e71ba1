"""Settles a region's undecided wide items by their codes, where several share a block."""

from cpython.ref cimport PyObject
from libc.string cimport memset

from rtree_engine._query.filters.code_tests cimport CodeTest
from rtree_engine._query.filters.geometric cimport INSIDE, OUTSIDE, MAYBE, Constraint
from rtree_engine._query.plan cimport tuning
from rtree_engine._storage.format.page cimport BLOCK_SLOTS

cdef extern from "Python.h" nogil:
    # A tuple never changes, so these two need no GIL.
    Py_ssize_t size_of "PyTuple_GET_SIZE"(PyObject* items)
    PyObject* item_of "PyTuple_GET_ITEM"(PyObject* items, Py_ssize_t index)


cdef int refine_by_codes(Reader reader, tuple constraints, const uint32_t* slots, int count,
                         uint8_t* relations) except -1 nogil:
    """It uses CODE_PIN."""
    cdef uint8_t[BLOCK_SLOTS] outside, doubtful
    cdef int i, lane, undecided, start, stop = 0
    cdef uint32_t block
    while stop < count:
        start, block, undecided = stop, slots[stop] // BLOCK_SLOTS, 0
        memset(outside, True, BLOCK_SLOTS)
        while stop < count and slots[stop] // BLOCK_SLOTS == block:
            if relations[stop] == MAYBE:
                outside[slots[stop] % BLOCK_SLOTS] = False
                undecided += 1
            stop += 1
        if undecided < tuning.coded_block or block * BLOCK_SLOTS >= reader.header.slots:
            continue
        memset(doubtful, False, BLOCK_SLOTS)
        classify_block(reader, <PyObject*>constraints, block * BLOCK_SLOTS, outside, doubtful)
        for i in range(start, stop):
            lane = slots[i] % BLOCK_SLOTS
            if relations[i] == MAYBE and (outside[lane] or not doubtful[lane]):
                relations[i] = OUTSIDE if outside[lane] else INSIDE
    return 0


cdef int classify_block(Reader reader, PyObject* constraints, uint32_t slot, uint8_t* outside,
                        uint8_t* doubtful) except -1 nogil:
    cdef PyObject* tests
    cdef Py_ssize_t i, j
    # In a feedback search the newest constraint excludes the most, so it goes first.
    for i in reversed(range(size_of(constraints))):
        if (<Constraint>item_of(constraints, i)).code_tests is None:
            memset(doubtful, True, BLOCK_SLOTS)
            continue
        tests = <PyObject*>(<Constraint>item_of(constraints, i)).code_tests
        for j in range(size_of(tests)):
            (<CodeTest>item_of(tests, j)).classify(reader, slot, outside, doubtful)
            if all_of(outside):
                return 0
    return 0


cdef inline bint all_of(const uint8_t* flags) noexcept nogil:
    cdef int lane
    for lane in range(BLOCK_SLOTS):
        if not flags[lane]:
            return False
    return True
