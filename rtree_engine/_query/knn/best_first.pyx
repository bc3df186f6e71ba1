"""The best-first walk of the tree, which offers a collector whatever may lie within its reach.

One queue orders nodes, and wide vectors still to be compared, by their bounds. The walk ends when
the least bound is past the cutoff.
"""

cimport cython
from libc.float cimport FLT_MAX
from libc.math cimport INFINITY
from libc.stdint cimport uint8_t, uint16_t

from rtree_engine._query.filters.geometric cimport OUTSIDE
from rtree_engine._query.knn.priority_queue cimport Pending, new_frontier
from rtree_engine._query.plan cimport thresholds
from rtree_engine._simd.kernels cimport simd
from rtree_engine._storage.format.page cimport (
    ENTRY_ROOM, inner_children, items_under, leaf_ids, leaf_slots,
)
from rtree_engine._storage.reader cimport NODE_PIN, Subtree, child_of, prefetch_tail

cdef enum:
    VECTOR = 255    # the level of a queued wide vector: one that no node has


cdef Walk new_walk(Collector collector):
    cdef Walk walk = Walk.__new__(Walk)
    walk.collector, walk.reader = collector, collector.reader
    walk.where, walk.gauge = collector.where, collector.gauge
    walk.frontier = new_frontier(walk.reader.header.pages)
    walk.page_cost = walk.gauge.point_count + walk.where.cost
    return walk


@cython.final
@cython.no_gc
cdef class Walk:
    """For each query: aim the collector, `begin`, and then `run`."""

    cdef int begin(self) except -1 nogil:
        self.frontier.reset()
        self.futile_leaves = self.nodes_read = self.vectors_read = 0
        self.gauge.aim_keys()
        cdef Subtree root = self.reader.root()
        return self.frontier.add(
            root.items, root.page, -INFINITY, root.level, self.collector.first_verdict()
        )

    cdef bint run(self, size_t steps) except -1 nogil:
        """Visit up to so many nodes and queued vectors. False if it stopped short; it can go on."""
        cdef const Pending* visit
        for _ in range(steps):
            visit = self.frontier.take(self.gauge.cutoff)
            if not visit:
                return True
            self.reader.allow_interrupt(self.page_cost)
            self.reader.scanning = not self.frontier.ordered_steps
            if visit.level == VECTOR:
                self.vectors_read += 1
                self.collector.offer_wide(
                    visit.place, next_slot(self, visit.place), visit.ref, visit.verdict
                )
            elif visit.level:
                expand(self, visit[0])
            elif not self.reader.is_barren(visit.place):
                self.scan_leaf(node_of(self, visit), visit.verdict)
        return False

    cdef int scan_leaf(self, const Page* leaf, int known) except -1 nogil:
        """`known` is the region's verdict on the whole leaf."""
        cdef float[ENTRY_ROOM] bounds
        cdef float first = -INFINITY
        cdef int entry
        cdef size_t patience = thresholds.futile_leaves
        if self.futile_leaves >= patience and self.futile_leaves % patience:
            prefetch_tail(next_page(self, leaf))
            for entry in range(leaf.count):
                bounds[entry] = -FLT_MAX
            return take_wide(self, leaf, known, bounds)
        if not self.gauge.bound_keys(leaf, bounds, next_page(self, leaf)):
            self.futile_leaves = 0
            return 0
        if self.gauge.wide:
            return take_wide(self, leaf, known, bounds)
        if thresholds.likeliest_first and not self.collector.best.size and self.gauge.reach == INFINITY:
            # The likeliest few go first, so that the reach starts short.
            first = simd.roughly_kth_least(bounds, leaf.count, self.collector.k)
            self.offer_entries(leaf, known, bounds, -INFINITY, first)
        return self.offer_entries(leaf, known, bounds, first, INFINITY)

    cdef int offer_entries(self, const Page* leaf, int known, const float* bounds, float above,
                           float up_to) except -1 nogil:
        """Offer the entries whose bounds lie in (above, up_to] and within the cutoff."""
        cdef uint8_t[ENTRY_ROOM] verdicts
        cdef uint16_t[ENTRY_ROOM] near
        cdef int i, entry
        cdef int64_t item
        cdef int count = simd.between(
            bounds, leaf.count, above, min(up_to, self.gauge.cutoff), near
        )
        if count:
            self.where.judge(self.reader, leaf, known, verdicts)
        for i in range(count):
            entry = near[i]
            if bounds[entry] <= self.gauge.cutoff and verdicts[entry] != OUTSIDE:
                item = leaf_ids(leaf)[entry]
                if self.collector.admits(item):
                    self.collector.offer(self.reader.vector(leaf, entry), item, verdicts[entry])
        return 0

    cdef int64_t items_left(self) noexcept nogil:
        """How many the walk has neither met nor ruled out, at most."""
        cdef const Pending* entries = <const Pending*>self.frontier.entries.data
        cdef int64_t items = 0
        cdef size_t i
        for i in range(self.frontier.cursor, self.frontier.entries.size):
            if entries[i].bound <= self.gauge.cutoff:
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
            self.gauge.bound_boxes(page, bounds, <const char*>page)
            least = simd.roughly_kth_least(bounds, page.count, 1)
            simd.between(bounds, page.count, -INFINITY, least, near)
            subtree = child_of(page, subtree, near[0])
        return subtree.first


cdef inline const Page* node_of(Walk walk, const Pending* visit) except NULL nogil:
    walk.nodes_read += 1
    return walk.reader.node(NODE_PIN, Subtree(visit.place, visit.level, 0, visit.ref))


cdef inline uint32_t next_slot(Walk walk, uint32_t otherwise) noexcept nogil:
    cdef const Pending* visit = walk.frontier.upcoming()
    return visit.place if visit and visit.level == VECTOR else otherwise


cdef inline const char* next_page(Walk walk, const Page* otherwise) noexcept nogil:
    cdef const Pending* visit = walk.frontier.upcoming()
    cdef const char* data = NULL
    if visit and visit.level != VECTOR:
        data = walk.reader.peek(visit.place)
    return data if data else <const char*>otherwise


cdef int expand(Walk walk, Pending visit) except -1 nogil:
    """Queue a node's children. Until there is a reach, only the nearest few of a large node."""
    cdef bint again = visit.done_up_to > -INFINITY
    cdef const Page* page = walk.frontier.copy_of(visit) if again else node_of(walk, &visit)
    cdef float up_to = walk.gauge.cutoff
    cdef float[ENTRY_ROOM] bounds
    cdef uint8_t[ENTRY_ROOM] verdicts
    cdef uint16_t[ENTRY_ROOM] near
    cdef int i, entry
    prefetch_tail(<const char*>page)
    walk.gauge.bound_boxes(page, bounds, next_page(walk, page))
    walk.where.judge(walk.reader, page, visit.verdict, verdicts)
    if up_to == INFINITY and not again and page.count > 4 * thresholds.first_children:
        up_to = simd.roughly_kth_least(bounds, page.count, thresholds.first_children)
        if -INFINITY < up_to < INFINITY:
            walk.frontier.put_back(visit, page, up_to)
    for i in range(simd.between(bounds, page.count, visit.done_up_to, up_to, near)):
        entry = near[i]
        if verdicts[entry] != OUTSIDE:
            walk.reader.foresee(inner_children(page)[entry])
            walk.frontier.add(
                items_under(page, entry), inner_children(page)[entry], bounds[entry],
                page.level - 1, verdicts[entry],
            )
    return 0


cdef int take_wide(Walk walk, const Page* leaf, int known, const float* bounds) except -1 nogil:
    """Queue the survivors, unless they are short or the keys pruned none: then offer them now."""
    cdef uint16_t[ENTRY_ROOM] near
    cdef uint8_t[ENTRY_ROOM] verdicts
    cdef const uint32_t* slots = leaf_slots(leaf)
    cdef const int64_t* ids = leaf_ids(leaf)
    cdef uint32_t following
    cdef int i, entry, count = simd.between(bounds, leaf.count, -INFINITY, walk.gauge.cutoff, near)
    walk.futile_leaves = walk.futile_leaves + 1 if count == leaf.count else 0
    walk.where.judge(walk.reader, leaf, known, verdicts)
    walk.reader.allow_interrupt(count * walk.page_cost)
    for i in range(count):
        entry = near[i]
        if bounds[entry] > walk.gauge.cutoff or verdicts[entry] == OUTSIDE:
            continue
        if walk.futile_leaves or walk.gauge.dim < thresholds.queued_dim:
            following = slots[near[min(i + 1, count - 1)]]
            if walk.futile_leaves and following == slots[entry] + 1:
                following = slots[entry]
            walk.vectors_read += 1
            walk.collector.offer_wide(slots[entry], following, ids[entry], verdicts[entry])
        elif walk.collector.admits(ids[entry]):
            walk.frontier.add(ids[entry], slots[entry], bounds[entry], VECTOR, verdicts[entry])
    return 0
