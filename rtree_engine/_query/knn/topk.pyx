"""The best items so far of one query. Every way of searching ends by pushing items to this.

A search may push items in any order, each at most once, and may leave out whatever it can show
to lie beyond `computer.radius`. The radius starts at `max_radius`, and is the k-th distance once k
are in.
"""

cimport cython
from libc.math cimport INFINITY

from rtree_engine._query.metrics.inner_product cimport new_inner_product_computer
from rtree_engine._query.metrics.metric cimport COSINE, DOT
from rtree_engine._query.metrics.minkowski cimport new_minkowski_computer
from rtree_engine._simd.buffers cimport new_buffer


cdef TopK new_topk(Reader reader, Predicate where, Metric metric, int64_t k, int point_count):
    cdef TopK topk = TopK.__new__(TopK)
    topk.reader, topk.where = reader, where
    topk.k, topk.max_radius = min(k, reader.header.items), INFINITY
    topk.after = Found(-INFINITY, 0)
    if metric.kind in (COSINE, DOT):
        topk.computer = new_inner_product_computer(metric, reader, point_count)
    else:
        topk.computer = new_minkowski_computer(metric, reader, point_count)
    topk.best = new_buffer(sizeof(Found))
    return topk


@cython.final
@cython.no_gc
cdef class TopK:
    """For one thread, and one query after another. With a k of 0, push nothing."""

    cdef void set_query(self, const float* points) noexcept nogil:
        self.best.size = 0
        self.computer.set_query(points, self.max_radius)

    cdef void start_over(self) noexcept nogil:
        """Forget the items but keep the radius, so that another search may push them all again."""
        self.best.size = 0

    cdef int push(self, const float* vector, int64_t item, int relation) except -1 nogil:
        """An item that `admits` has passed, and what is known of its relation to the region."""
        cdef Found found = Found(self.computer.distance(vector), item)
        cdef bint full = self.best.size == self.k
        self.reader.exact_distances += 1
        self.reader.allow_interrupt(self.computer.distance_cost)
        if found.distance > self.computer.radius or full and not precedes(found, worst(self)):
            return 0
        if not precedes(self.after, found):
            return 0
        if relation != INSIDE and not self.where.contains(self.reader, item, vector):
            return 0
        if full:
            sift_down(<Found*>self.best.data, self.k, 0, found)
        else:
            (<Found*>self.best.append())[0] = found
            if self.best.size < self.k:
                return 0
            make_heap(<Found*>self.best.data, self.k)
        self.computer.set_radius(worst(self).distance)
        return 0

    cdef int push_wide(self, uint32_t slot, uint32_t next_slot, int64_t item,
                       int relation) except -1 nogil:
        """Any item of a wide index, by its slot. `next_slot` is as in `may_be_within`."""
        if self.admits(item) and self.computer.may_be_within(self.reader, slot, next_slot):
            self.push(self.reader.joined, item, relation)
        return 0

    cdef void keep_ids_above(self, int64_t item) noexcept nogil:
        """Thin out the items of a finished search."""
        cdef Found* items = <Found*>self.best.data
        cdef size_t place, kept = 0
        for place in range(self.best.size):
            items[kept] = items[place]
            kept += items[place].item > item
        self.best.size = kept

    cdef void drain(self, double* distances, int64_t* ids) noexcept nogil:
        """Write out all `best.size` items, by distance and then by id. It can be done once."""
        cdef Found* heap = <Found*>self.best.data
        cdef size_t left = self.best.size
        if left < self.k:
            make_heap(heap, left)
        while left:
            left -= 1
            distances[left], ids[left] = heap[0].distance, heap[0].item
            sift_down(heap, left, 0, heap[left])


cdef inline Found worst(TopK topk) noexcept nogil:
    return (<Found*>topk.best.data)[0]


cdef inline bint precedes(Found a, Found b) noexcept nogil:
    return a.item < b.item if a.distance == b.distance else a.distance < b.distance


cdef void make_heap(Found* items, size_t size) noexcept nogil:
    cdef size_t place
    for place in reversed(range(size // 2)):
        sift_down(items, size, place, items[place])


cdef inline void sift_down(Found* heap, size_t size, size_t place, Found found) noexcept nogil:
    """Put `found` in the stead of what is at `place`."""
    cdef size_t child = 2 * place + 1
    while child < size:
        child += precedes(heap[child], heap[min(child + 1, size - 1)])
        if not precedes(found, heap[child]):
            break
        heap[place] = heap[child]
        place, child = child, 2 * child + 1
    heap[place] = found
