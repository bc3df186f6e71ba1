"""Chooses between the tree and a scan of the codes, by what each has lately cost.

Whether keys prune depends on the data, the query and k, and shows only in trying. So a walk gets
a budget, and the pool keeps an account: a walk that finishes adds what it saved, and one that gives
up takes away what it wasted. While the account is overdrawn, queries go straight to the scan, and
each pays a little in, so that the tree is tried again now and then. Answers never depend on this.

Costs are in bytes of a scan that take as long.
"""

from libc.stdint cimport int64_t

from rtree_engine._storage.page cimport STRIP_DIM
from rtree_engine._storage.reader cimport Reader

cdef enum:
    LABEL_COST = 24       # of bounding one slot, beside its code
    NODE_COST = 5000      # a page that is met out of order, and bounded in floats
    FETCH_COST = 1500     # of finding a vector, beside reading its upper halves
    STRIDE = 8            # steps of the walk between looks at its cost
    TRIAL_SHARE = 8       # having spent 1/8 of a scan, a walk must have ruled out
    PRUNED_SHARE = 4      # 1/4 of the items, or it would hardly finish within a whole one
    REPAID_SHARE = 64     # so trials that fail add 1/64 to the time of scans


cdef int64_t scan_cost(Reader reader, bint in_batch) noexcept nogil:
    cdef int64_t each = reader.layout.code_strips * STRIP_DIM // 2 + LABEL_COST
    # A batch fetches and unpacks each code once for many queries.
    return reader.header.slots * each // (2 if in_batch else 1)


cdef bint walk_is_favoured(Walk walk) noexcept nogil:
    return walk.reader.pool.walk_credit > 0


cdef bint try_walk(Walk walk, bint in_batch) except -1 nogil:
    """True if the tree has answered the collector's query; else the collector is left empty."""
    cdef int64_t* credit = &walk.reader.pool.walk_credit    # threads may race on it, harmlessly
    cdef int64_t scan = scan_cost(walk.reader, in_batch)
    # The tree also prunes by a region's shape, which other queries say nothing about.
    cdef bint on_account = not walk.where.test_count
    if on_account and credit[0] < 0:
        credit[0] = min(credit[0] + scan // REPAID_SHARE + 1, 0)
        return False
    cdef int64_t spent = 0
    cdef bint finished = walk_within(walk, scan, &spent)
    if on_account:
        credit[0] = min(credit[0] + (scan if finished else 0) - spent, 2 * scan)
    if not finished:
        walk.collector.start_over()
    return finished


cdef bint walk_within(Walk walk, int64_t budget, int64_t* spent) except -1 nogil:
    cdef int64_t dim = walk.gauge.dim, items = walk.reader.header.items
    cdef bint finished, on_trial = True
    walk.begin()
    walk.add_root()
    while True:
        finished = walk.run(STRIDE)
        spent[0] = (
            8 * dim * walk.gauge.key_dim    # making the query's key
            + walk.nodes_read * NODE_COST
            + walk.vectors_read * (2 * dim + FETCH_COST)
        )
        if finished or spent[0] > budget:
            return finished
        if on_trial and spent[0] > budget // TRIAL_SHARE:
            if walk.items_left() > items - items // PRUNED_SHARE:
                return False
            on_trial = False
