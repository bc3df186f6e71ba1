"""The best-first search of the tree, which pushes whatever may lie within the radius.

One queue orders nodes, and wide vectors still to be compared, by their bounds. The search ends when
the least bound is past the threshold.
"""

cimport cython
from libc.float cimport FLT_MAX
from libc.math cimport INFINITY
from libc.stdint cimport uint8_t, uint16_t

from rtree_engine._query.filters.geometric cimport OUTSIDE
from rtree_engine._query.knn.priority_queue cimport Pending, new_queue
from rtree_engine._query.plan cimport tuning
from rtree_engine._simd.kernels cimport simd
from rtree_engine._storage.format.page cimport (
    ENTRY_ROOM, inner_children, items_under, leaf_ids, leaf_slots,
)
from rtree_engine._storage.reader cimport NODE_PIN, Subtree, child_of, prefetch_tail

cdef enum:
    VECTOR = 255    # the level of a queued wide vector: one that no node has


cdef BestFirstSearch new_best_first(TopK topk):
    cdef BestFirstSearch search = BestFirstSearch.__new__(BestFirstSearch)
    search.topk, search.reader = topk, topk.reader
    search.where, search.computer = topk.where, topk.computer
    search.queue = new_queue(search.reader.header.pages)
    search.page_cost = search.computer.point_count + search.where.cost
    return search


@cython.final
@cython.no_gc
cdef class BestFirstSearch:
    """For each query: set the top-k heap's query, `begin`, and then `run`."""

    cdef int begin(self) except -1 nogil:
        self.queue.reset()
        self.futile_leaves = self.nodes_read = self.vectors_read = 0
        self.computer.set_query_keys()
        cdef Subtree root = self.reader.root()
        return self.queue.add(
            root.items, root.page, -INFINITY, root.level, self.topk.first_relation()
        )

    cdef bint run(self, size_t steps) except -1 nogil:
        """Visit up to so many nodes and queued vectors. False if it stopped short; it can go on."""
        cdef const Pending* visit
        for _ in range(steps):
            visit = self.queue.take(self.computer.threshold)
            if not visit:
                return True
            self.reader.allow_interrupt(self.page_cost)
            self.reader.scanning = not self.queue.ordered_steps
            if visit.level == VECTOR:
                self.vectors_read += 1
                self.topk.push_wide(
                    visit.place, next_slot(self, visit.place), visit.ref, visit.relation
                )
            elif visit.level:
                expand(self, visit[0])
            elif not self.reader.is_known_empty(visit.place):
                self.scan_leaf(node_of(self, visit), visit.relation)
        return False

    cdef int scan_leaf(self, const Page* leaf, int known) except -1 nogil:
        """`known` is the whole leaf's relation to the region."""
        cdef float[ENTRY_ROOM] bounds
        cdef float first = -INFINITY
        cdef int entry
        cdef size_t patience = tuning.futile_leaves
        if self.futile_leaves >= patience and self.futile_leaves % patience:
            prefetch_tail(next_page(self, leaf))
            for entry in range(leaf.count):
                bounds[entry] = -FLT_MAX
            return take_wide(self, leaf, known, bounds)
        if not self.computer.bound_keys(leaf, bounds, next_page(self, leaf)):
            self.futile_leaves = 0
            return 0
        if self.computer.wide:
            return take_wide(self, leaf, known, bounds)
        if tuning.likeliest_first and not self.topk.best.size and self.computer.radius == INFINITY:
            # The likeliest few go first, so that the radius starts short.
            first = simd.roughly_kth_least(bounds, leaf.count, self.topk.k)
            self.push_entries(leaf, known, bounds, -INFINITY, first)
        return self.push_entries(leaf, known, bounds, first, INFINITY)

    cdef int push_entries(self, const Page* leaf, int known, const float* bounds, float above,
                          float up_to) except -1 nogil:
        """Push the entries whose bounds lie in (above, up_to] and within the threshold."""
        cdef uint8_t[ENTRY_ROOM] relations
        cdef uint16_t[ENTRY_ROOM] near
        cdef int i, entry
        cdef int64_t item
        cdef int count = simd.between(
            bounds, leaf.count, above, min(up_to, self.computer.threshold), near
        )
        if count:
            self.where.classify(self.reader, leaf, known, relations)
        for i in range(count):
            entry = near[i]
            if bounds[entry] <= self.computer.threshold and relations[entry] != OUTSIDE:
                item = leaf_ids(leaf)[entry]
                if self.topk.admits(item):
                    self.topk.push(self.reader.vector(leaf, entry), item, relations[entry])
        return 0

    cdef int64_t items_left(self) noexcept nogil:
        """How many the search has neither met nor ruled out, at most."""
        cdef const Pending* entries = <const Pending*>self.queue.entries.data
        cdef int64_t items = 0
        cdef size_t i
        for i in range(self.queue.cursor, self.queue.entries.size):
            if entries[i].bound <= self.computer.threshold:
                items += 1 if entries[i].level == VECTOR else entries[i].ref
        return items

    cdef uint32_t home(self) except? 0 nogil:
        """Roughly the rank at which the query falls. Queries with close homes share pages."""
        cdef float[ENTRY_ROOM] bounds
        cdef const Page* page
        cdef Subtree subtree = self.reader.root()
        cdef uint16_t[ENTRY_ROOM] near
        cdef float least
        while subtree.level:
            self.reader.allow_interrupt(self.page_cost)
            page, near[0] = self.reader.node(NODE_PIN, subtree), 0
            self.computer.bound_boxes(page, bounds, <const char*>page)
            least = simd.roughly_kth_least(bounds, page.count, 1)
            simd.between(bounds, page.count, -INFINITY, least, near)
            subtree = child_of(page, subtree, near[0])
        return subtree.first


cdef inline const Page* node_of(BestFirstSearch search, const Pending* visit) except NULL nogil:
    search.nodes_read += 1
    return search.reader.node(NODE_PIN, Subtree(visit.place, visit.level, 0, visit.ref))


cdef inline uint32_t next_slot(BestFirstSearch search, uint32_t otherwise) noexcept nogil:
    cdef const Pending* visit = search.queue.upcoming()
    return visit.place if visit and visit.level == VECTOR else otherwise


cdef inline const char* next_page(BestFirstSearch search, const Page* otherwise) noexcept nogil:
    cdef const Pending* visit = search.queue.upcoming()
    cdef const char* data = NULL
    if visit and visit.level != VECTOR:
        data = search.reader.peek(visit.place)
    return data if data else <const char*>otherwise


cdef int expand(BestFirstSearch search, Pending visit) except -1 nogil:
    """Queue a node's children. Until there is a radius, only the nearest few of a large node."""
    cdef bint again = visit.done_up_to > -INFINITY
    cdef const Page* page = search.queue.copy_of(visit) if again else node_of(search, &visit)
    cdef float up_to = search.computer.threshold
    cdef float[ENTRY_ROOM] bounds
    cdef uint8_t[ENTRY_ROOM] relations
    cdef uint16_t[ENTRY_ROOM] near
    cdef int i, entry
    prefetch_tail(<const char*>page)
    search.computer.bound_boxes(page, bounds, next_page(search, page))
    search.where.classify(search.reader, page, visit.relation, relations)
    if up_to == INFINITY and not again and page.count > 4 * tuning.first_children:
        up_to = simd.roughly_kth_least(bounds, page.count, tuning.first_children)
        if -INFINITY < up_to < INFINITY:
            search.queue.put_back(visit, page, up_to)
    for i in range(simd.between(bounds, page.count, visit.done_up_to, up_to, near)):
        entry = near[i]
        if relations[entry] != OUTSIDE:
            search.reader.prefetch_frame(inner_children(page)[entry])
            search.queue.add(
                items_under(page, entry), inner_children(page)[entry], bounds[entry],
                page.level - 1, relations[entry],
            )
    return 0


cdef int take_wide(BestFirstSearch search, const Page* leaf, int known,
                   const float* bounds) except -1 nogil:
    """Queue the candidates, unless they are short or the keys pruned none: then push them now."""
    cdef uint16_t[ENTRY_ROOM] near
    cdef uint8_t[ENTRY_ROOM] relations
    cdef const uint32_t* slots = leaf_slots(leaf)
    cdef const int64_t* ids = leaf_ids(leaf)
    cdef uint32_t following
    cdef int i, entry, count = simd.between(
        bounds, leaf.count, -INFINITY, search.computer.threshold, near
    )
    search.futile_leaves = search.futile_leaves + 1 if count == leaf.count else 0
    search.where.classify(search.reader, leaf, known, relations)
    search.reader.allow_interrupt(count * search.page_cost)
    for i in range(count):
        entry = near[i]
        if bounds[entry] > search.computer.threshold or relations[entry] == OUTSIDE:
            continue
        if search.futile_leaves or search.computer.dim < tuning.queued_dim:
            following = slots[near[min(i + 1, count - 1)]]
            if search.futile_leaves and following == slots[entry] + 1:
                following = slots[entry]
            search.vectors_read += 1
            search.topk.push_wide(slots[entry], following, ids[entry], relations[entry])
        elif search.topk.admits(ids[entry]):
            search.queue.add(ids[entry], slots[entry], bounds[entry], VECTOR, relations[entry])
    return 0
