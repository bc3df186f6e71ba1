"""A node unpacked for changing, with room for one entry too many, and its way back to a page.

The tree's invariants, which `check` cites:

T1. An entry's box contains every box or key in its child.
T2. All leaves are at level 0, and a child is one level below its parent.
T3. A node other than the root is at least 40% full; an inner root has two children or more.
T4. An entry's range is as long as its child has items, so the ranges tile 1..n.
T5. A node names its parent, and the id map names each item's leaf, and nothing else.
T6. Every stored page is reachable exactly once, and every vector slot is used or free.
T7. Coordinates are finite, and a wide vector's key is that vector's.
T8. Codes and correction terms describe the slots' vectors: see coding.pyx.
"""

cimport cython
from libc.math cimport ceil, fabs, floor, frexp, isfinite, ldexp
from libc.stdint cimport uint16_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from rtree_engine._simd.kernels cimport simd
from rtree_engine._storage.format.page cimport (
    BOX_ROOM, NODE, blank_page, damaged, grid_codes, grid_origin, grid_step, inner_children,
    inner_ends, items_under, leaf_ids, leaf_key, leaf_slots, set_leaf_key,
)

cdef enum:
    LAST_CODE = 65535


cdef Node new_node(const Layout* layout, int level, uint32_t number):
    cdef Node node = Node.__new__(Node)
    node.number, node.level, node.wide = number, level, layout.wide
    node.capacity = layout.inner_capacity if level else layout.leaf_capacity
    node.dim, node.width = layout.key_dim, (layout.key_dim + 15) // 16 * 16
    cdef size_t room = node.capacity + 1
    node.lows = <float*>calloc(room * node.width * (2 if level else 1), sizeof(float))
    node.refs = <int64_t*>calloc(room, sizeof(int64_t) + sizeof(uint32_t))
    if not node.lows or not node.refs:
        raise MemoryError
    node.highs = node.lows + room * node.width if level else node.lows
    node.payloads = <uint32_t*>(node.refs + room)
    return node


cdef Node decode_node(const Layout* layout, const Page* page, uint32_t number):
    cdef Node node = new_node(layout, page.level, number)
    cdef float[BOX_ROOM] low, high
    cdef int entry, j, count = page.count, dim = node.dim
    node.parent, node.count = page.parent, count
    if page.level:
        simd.grid_boxes(
            grid_codes(page, dim), grid_origin(page), grid_step(page, dim), count, dim, low, high
        )
    for entry in range(count):
        if page.level:
            for j in range(dim):
                node.low(entry)[j] = low[j * count + entry]
                node.high(entry)[j] = high[j * count + entry]
            node.refs[entry] = inner_children(page)[entry]
            node.payloads[entry] = items_under(page, entry)
        else:
            leaf_key(page, entry, dim, node.low(entry))
            node.refs[entry] = leaf_ids(page)[entry]
            node.payloads[entry] = leaf_slots(page)[entry] if node.wide else 0
    return node


cdef double grid_step_for(double low, double high) noexcept:
    """The least power of two whose multiples span low..high in 16 bits and are all float32s.

    Such grids nest, so boxes that are decoded and encoded again do not creep outward.
    """
    cdef int exponent
    cdef double size = max(fabs(low), fabs(high))
    if not isfinite(high - low) or high < low:
        return 1
    frexp(max((high - low) / LAST_CODE, ldexp(size, -24), ldexp(1, -126)), &exponent)
    cdef double step = ldexp(1, exponent - 1)
    while ceil(high / step) - floor(low / step) > LAST_CODE or size > ldexp(step, 24):
        step *= 2
    return step


cdef void round_boxes_outward(Node node, Page* page) noexcept:
    """The one place where boxes lose precision. The node keeps the rounded ones, for T1."""
    cdef Box box
    cdef uint16_t* codes = grid_codes(page, node.dim)
    cdef double step, per_step, first, below, above
    cdef int entry, j
    node.bounds(&box)
    for j in range(node.dim):
        step = grid_step_for(box.low[j], box.high[j])
        per_step = 1 / step
        first = floor(box.low[j] * per_step)
        grid_origin(page)[j], grid_step(page, node.dim)[j] = first * step, step
        for entry in range(node.count):
            below = floor(node.low(entry)[j] * per_step)
            above = ceil(node.high(entry)[j] * per_step)
            codes[2 * j * node.count + entry] = <uint16_t><int>(below - first)
            codes[(2 * j + 1) * node.count + entry] = <uint16_t><int>(above - first)
            node.low(entry)[j], node.high(entry)[j] = below * step, above * step


@cython.final
@cython.no_gc
cdef class Node:
    def __dealloc__(self):
        free(self.lows)
        free(self.refs)

    cdef void add(self, const float* low, const float* high, int64_t ref,
                  uint32_t payload) noexcept:
        memcpy(self.low(self.count), low, self.dim * sizeof(float))
        if self.level:
            memcpy(self.high(self.count), high, self.dim * sizeof(float))
        self.refs[self.count], self.payloads[self.count] = ref, payload
        self.count += 1
        self.dirty = True

    cdef void add_from(self, Node other, int entry) noexcept:
        self.add(other.low(entry), other.high(entry), other.refs[entry], other.payloads[entry])

    cdef void add_child(self, Node child) noexcept:
        self.count += 1
        self.describe_child(self.count - 1, child)

    cdef void describe_child(self, int entry, Node child) noexcept:
        cdef Box box
        child.bounds(&box)
        memcpy(self.low(entry), box.low, self.dim * sizeof(float))
        memcpy(self.high(entry), box.high, self.dim * sizeof(float))
        self.refs[entry], self.payloads[entry] = child.number, child.items()
        self.dirty = True

    cdef void remove(self, int entry) noexcept:
        """The last entry takes its place."""
        cdef int last = self.count - 1
        if entry != last:
            self.count = entry
            self.add_from(self, last)
        self.count = last
        self.dirty = True

    cdef int find(self, int64_t ref) except -1:
        cdef int entry
        for entry in range(self.count):
            if self.refs[entry] == ref:
                return entry
        return damaged(self.number, "lacks an entry that points back to it")

    cdef uint32_t items(self) noexcept:
        cdef uint32_t total = 0
        cdef int entry
        if not self.level:
            return self.count
        for entry in range(self.count):
            total += self.payloads[entry]
        return total

    cdef void start_box(self, int entry, Box* box) noexcept:
        memcpy(box.low, self.low(entry), self.width * sizeof(float))
        memcpy(box.high, self.high(entry), self.width * sizeof(float))

    cdef float bounds(self, Box* box) noexcept:
        """The box around all entries; returns its margin."""
        cdef float margin = 0
        cdef int entry
        self.start_box(0, box)
        for entry in range(self.count):
            margin = simd.cover(box.low, box.high, self.low(entry), self.high(entry), self.width)
        return margin

    cdef bytearray encode(self):
        cdef bytearray data = blank_page(NODE, self.level)
        cdef Page* page = <Page*><char*>data
        cdef uint32_t end = 0
        cdef int entry, count = self.count
        page.parent, page.count = self.parent, count
        if self.level:
            round_boxes_outward(self, page)
        for entry in range(count):
            if self.level:
                end += self.payloads[entry]
                inner_children(page)[entry], inner_ends(page)[entry] = self.refs[entry], end
            else:
                set_leaf_key(page, entry, self.dim, self.low(entry))
                leaf_ids(page)[entry] = self.refs[entry]
                if self.wide:
                    leaf_slots(page)[entry] = self.payloads[entry]
        return data
