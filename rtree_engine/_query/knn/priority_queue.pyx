"""The queue of a k-NN search: nearest first, and later in order of arrival.

A search that has gone on for long has all but found its radius. Order then saves few reads and
costs a heap operation and a jump in memory for each, so the rest are simply swept.
"""

cimport cython

from rtree_engine._query.plan cimport tuning
from rtree_engine._simd.buffers cimport new_buffer


@cython.final
@cython.no_gc
cdef class PriorityQueue:
    pass


cdef PriorityQueue new_queue(int64_t pages):
    cdef PriorityQueue queue = PriorityQueue.__new__(PriorityQueue)
    queue.entries, queue.heap = new_buffer(sizeof(Pending)), new_buffer(sizeof(uint64_t))
    queue.copies = new_buffer(PAGE_BYTES)
    queue.patience = max(tuning.least_ordered_steps, pages // tuning.ordered_share)
    return queue
