"""The R*-tree's three choices: which subtree, which entries to reinsert, and where to split.

Plain volume overflows in many dimensions, and one constant column makes it zero, so two finite
measures stand in for it:

- Overlap and size are the product of (extent + pad) / pad, the pad being the mean extent at hand.
  In proportion, that is the chance that a query of the same size touches the box.
- Enlargement is the growth of the squared diagonal, plus a pull towards the box's centre. Volume
  would weigh a narrow axis like a wide one, and make boxes that distances cannot prune.
"""

from libc.math cimport INFINITY
from libc.stdlib cimport free, malloc

from rtree_engine._simd.kernels cimport simd
from rtree_engine._storage.format.page cimport ENTRY_ROOM, damaged, minimum_fill
from rtree_engine._tree.node cimport Box

cdef float PULL = 0.3
cdef float CANDIDATE_COST = 1.5    # times the least enlargement
cdef int MOST_CANDIDATES = 8


cdef inline float scale_for(Node node, double margin) noexcept:
    """One over the pad, for boxes about as large as one with this margin."""
    return 1 / max(margin / node.dim, 1e-30)


cdef inline double volume(Node node, const Box* box, float scale) noexcept:
    return simd.padded_volume(box.low, box.high, box.low, box.high, node.width, scale, False)


cdef double overlap_growth(Node node, int entry, const float* low, const float* high,
                           float scale, double give_up) noexcept:
    cdef Box grown
    cdef double total = 0, after
    cdef int other
    node.start_box(entry, &grown)
    simd.cover(grown.low, grown.high, low, high, node.width)
    for other in range(node.count):
        if other == entry:
            continue
        after = simd.padded_volume(
            grown.low, grown.high, node.low(other), node.high(other), node.width, scale, True
        )
        if after > 0:
            total += after - simd.padded_volume(
                node.low(entry), node.high(entry), node.low(other), node.high(other), node.width,
                scale, True,
            )
            if total >= give_up:
                break
    return total


cdef int least_of(float* costs, int count) noexcept:
    cdef int entry, least = 0
    for entry in range(count):
        if costs[entry] < costs[least]:
            least = entry
    return least


cdef int choose_subtree(Node node, const float* low, const float* high) except -1:
    """The least enlargement; but just above the leaves, the least growth in overlap.

    As in the R* paper, overlap is worked out only for the entries that need little enlargement.
    """
    cdef float[ENTRY_ROOM] costs
    cdef double overlap, least = INFINITY
    cdef Box grown
    cdef int _
    if not node.count:
        damaged(node.number, "is empty")
    simd.enlargements(node.lows, node.highs, node.count, node.width, low, high, PULL, costs)
    cdef int entry = least_of(costs, node.count), chosen = entry
    if node.level > 1:
        return chosen
    cdef float affordable = costs[entry] * CANDIDATE_COST
    node.start_box(entry, &grown)
    cdef float scale = scale_for(node, simd.cover(grown.low, grown.high, low, high, node.width))
    costs[entry] = INFINITY
    if not costs[least_of(costs, node.count)] <= affordable:
        return chosen
    for _ in range(MOST_CANDIDATES):
        overlap = overlap_growth(node, entry, low, high, scale, least)
        if overlap < least:
            chosen, least = entry, overlap
        costs[entry] = INFINITY
        entry = least_of(costs, node.count)
        if least <= 0 or not costs[entry] <= affordable:
            break
    return chosen


cdef void order_by_distance_from_centre(Node node, int* order) noexcept:
    cdef float[ENTRY_ROOM] squared
    cdef Box box
    cdef double offset, total
    cdef int entry, j
    node.bounds(&box)
    for entry in range(node.count):
        total = 0
        for j in range(node.dim):
            offset = <double>node.low(entry)[j] + node.high(entry)[j] - box.low[j] - box.high[j]
            total += offset * offset
        squared[entry] = total
    simd.sort(squared, node.count, order)


cdef void order_along(Node node, int axis, bint by_high, int* order) noexcept:
    cdef float[ENTRY_ROOM] values
    cdef int entry
    for entry in range(node.count):
        values[entry] = (node.high(entry) if by_high else node.low(entry))[axis]
    simd.sort(values, node.count, order)


cdef int choose_split_axis(Node node, int* order) noexcept:
    cdef double margins, least = INFINITY
    cdef int axis, by_high, best = 0
    for axis in range(node.dim):
        margins = 0
        for by_high in range(2 if node.level else 1):
            order_along(node, axis, by_high, order)
            margins += simd.split_margins(
                node.lows, node.highs, order, node.count, minimum_fill(node.capacity), node.width
            )
        if margins < least:
            best, least = axis, margins
    return best


cdef int choose_split(Node node, int* order) except -1:
    """Order the entries, and return how many stay: by margin, then overlap, volume and balance."""
    cdef int axis = choose_split_axis(node, order), least = minimum_fill(node.capacity)
    cdef int by_high, size, entry, best_by_high = 0, best_size = node.count // 2
    cdef double overlap, both, least_overlap = INFINITY, least_volume = INFINITY
    cdef Box first
    cdef double margin = node.bounds(&first)
    cdef float scale = scale_for(node, margin)
    cdef Box* rests = <Box*>malloc(node.count * sizeof(Box))
    if not rests:
        raise MemoryError
    for by_high in range(2 if node.level else 1):
        order_along(node, axis, by_high, order)
        for size in range(node.count - 1, least - 1, -1):
            node.start_box(order[size], rests + size)
            if size + 1 < node.count:
                simd.cover(
                    rests[size].low, rests[size].high, rests[size + 1].low, rests[size + 1].high,
                    node.width,
                )
        node.start_box(order[0], &first)
        for size in range(1, node.count - least + 1):
            entry = order[size - 1]
            simd.cover(first.low, first.high, node.low(entry), node.high(entry), node.width)
            if size < least:
                continue
            overlap = simd.padded_volume(
                first.low, first.high, rests[size].low, rests[size].high, node.width, scale, True
            )
            both = volume(node, &first, scale) + volume(node, rests + size, scale)
            if overlap < least_overlap or overlap == least_overlap and (
                both < least_volume or both == least_volume
                and abs(2 * size - node.count) < abs(2 * best_size - node.count)
            ):
                best_by_high, best_size, least_overlap, least_volume = by_high, size, overlap, both
    free(rests)
    order_along(node, axis, best_by_high, order)
    return best_size
