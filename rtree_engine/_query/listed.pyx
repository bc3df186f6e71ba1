"""A search among the few items that an id filter lists, which are looked up instead of sought."""

from libc.math cimport INFINITY

from rtree_engine._geometry.kernels cimport simd
from rtree_engine._query.idset cimport IdSet
from rtree_engine._storage.page cimport ENTRY_ROOM, Page

cdef enum:
    # Looking an item up costs as much as passing dozens by in their leaves. So a filter is looked
    # up at once only if it lists under one item in FIRST_SHARE. One that is used again is likely
    # to be used many times, and then pays at one in LATER_SHARE.
    FIRST_SHARE = 64
    LATER_SHARE = 8
    RANKED_ITEMS = 2048    # bounds that fit the stack and the CPU's first cache


cdef Subset listed_items(Reader reader, Where where):
    """The items that the region lists, if they are few enough to look up; else None."""
    cdef IdSet included = where.included
    if included is None:
        return None
    included.searches += 1
    if not included.is_small(reader, FIRST_SHARE if included.searches == 1 else LATER_SHARE):
        return None
    return included.resolve(reader)


cdef int scan_listed(Walk walk, Subset listed) except -1 nogil:
    """Stands in for `walk.add_root`. The pages come in no helpful order.

    The likeliest few of the first pages' entries go first, so that the reach starts short.
    """
    cdef float[RANKED_ITEMS + ENTRY_ROOM] bounds
    cdef int index, stride = walk.reader.layout.leaf_capacity, count = 0, pages = 0
    cdef int known = walk.collector.first_verdict()
    cdef float above = -INFINITY, up_to
    cdef const Page* page
    if not walk.gauge.wide and walk.gauge.reach == INFINITY:
        pages = min(listed.page_count, RANKED_ITEMS // stride)
    for index in range(pages):
        page = listed.page(index)
        walk.gauge.bound_keys(page, bounds + count, <const char*>page)
        count += page.count
    up_to = simd.roughly_kth_least(bounds, count, walk.collector.k)
    while above < walk.gauge.cutoff:
        for index in range(pages):
            walk.offer_entries(listed.page(index), known, bounds + index * stride, above, up_to)
        above, up_to = up_to, INFINITY
    for index in range(pages, listed.page_count):
        walk.reader.allow_interrupt(walk.page_cost)
        walk.scan_leaf(listed.page(index), known)
    return 0
