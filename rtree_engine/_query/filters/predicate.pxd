cimport cython
from cpython.ref cimport PyObject
from libc.stdint cimport int64_t, uint8_t, uint32_t

from rtree_engine._query.filters.geometric cimport Boxes, Constraint
from rtree_engine._query.filters.ids cimport IdSet
from rtree_engine._query.plan cimport Filter
from rtree_engine._simd.buffers cimport Buffer
from rtree_engine._storage.format.page cimport Page
from rtree_engine._storage.reader cimport Reader


@cython.final
cdef class Predicate:
    cdef readonly tuple constraints    # the tests that look at vectors
    cdef tuple filters                 # and those that need only an item's id
    cdef readonly IdSet included, excluded
    cdef PyObject** tests              # the constraints, newest first, and then the filters
    cdef int test_count, filter_count, conjuncts
    cdef size_t cost
    cdef bint by_id

    cdef inline bint admits(self, Reader reader, int64_t item) except -1 nogil:
        """Everything but the constraints. Like `contains`, it may use IDS_PIN."""
        return (
            (self.included is None or self.included.members.has(item))
            and (self.excluded is None or not self.excluded.members.has(item))
            and (not self.filter_count or self._passes_filters(reader, item))
        )

    cdef inline bint holds(self, Reader reader, int64_t item, const float* vector) except -1 nogil:
        return self.admits(reader, item) and self.contains(reader, item, vector)

    cdef int _assign(self, tuple constraints, tuple filters, IdSet included,
                     IdSet excluded) except -1
    cdef bint _passes_filters(self, Reader reader, int64_t item) except -1 nogil
    cdef void classify(self, Reader reader, const Page* page, int known,
                       uint8_t* relations) noexcept nogil
    cdef void classify_wholly(self, Boxes boxes, uint8_t* relations) noexcept nogil
    cdef bint contains(self, Reader reader, int64_t item, const float* vector) except -1 nogil
    cdef int find_members(self, Reader reader, const Page* leaf, uint32_t number, int known,
                          uint8_t* members) except -1 nogil
    cdef Constraint source(self, Reader reader)
    cdef Filter describe(self, Reader reader) except *
    cdef int64_t most(self, Reader reader) except -1
    cdef int list_into(self, Reader reader, Buffer out) except -1
    cdef bint lists_exactly(self) noexcept
    cdef Predicate without(self, conjunct)


cdef Predicate new_predicate(tuple constraints, tuple filters, IdSet included, IdSet excluded)
cdef Predicate filtered_by(Constraint test)
cdef PyObject** borrowed(tuple objects) except NULL
