"""The queue of a k-NN search: nearest first, and later in order of arrival.

A search that has gone on for long has all but found its reach. Order then saves few reads and
costs a heap operation and a jump in memory for each, so the rest are simply swept.
"""

cimport cython

from rtree_engine._query.plan cimport thresholds
from rtree_engine._simd.buffers cimport new_buffer


@cython.final
@cython.no_gc
cdef class Frontier:
    pass


cdef Frontier new_frontier(int64_t pages):
    cdef Frontier frontier = Frontier.__new__(Frontier)
    frontier.entries, frontier.heap = new_buffer(sizeof(Pending)), new_buffer(sizeof(uint64_t))
    frontier.copies = new_buffer(PAGE_BYTES)
    frontier.patience = max(thresholds.least_ordered_steps, pages // thresholds.ordered_share)
    return frontier
