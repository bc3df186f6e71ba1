"""The planner: the one place where an access method is chosen, with every threshold that it uses.

tree       A best-first search of the tree: knn/best_first.pyx.
code_scan  One pass over the codes of wide vectors, and then a rerank: knn/code_scan.pyx.
prefilter  Lists the few items that a filter allows, and measures each: knn/prefilter.pyx.

A choice depends on the query and the snapshot alone, never on the clock, the pool or earlier
queries. So the same query always touches the same pages. No answer depends on the choice.
"""

cimport cython
from libc.math cimport INFINITY, log10, pow

from rtree_engine._query.metrics.metric cimport COSINE, L1, L2
from rtree_engine._storage.format.page cimport STRIP_DIM

NAMES = ("tree", "code_scan", "prefilter")

# The tree or the codes? Costs are in bytes of a scan that take as long.
tuning.node_cost = 5000       # a page that is met out of order, and bounded in floats
tuning.fetch_cost = 1500      # of finding a vector, beside reading its upper halves
tuning.correction_cost = 24        # of bounding one slot, beside its code
tuning.tree_share = 1         # the tree is tried if it is expected to cost less than a scan,
tuning.batch_tree_share = 0.5  # or half of one in a batch, whose queries share each code
tuning.trial_share = 8        # having spent 1/8 of a scan, it must have ruled out
tuning.pruned_share = 4       # 1/4 of the items, or it would hardly finish within a whole one

# List a filter's items, or search for them?
tuning.candidate_cost = 500   # of reaching a listed item's vector,
tuning.coordinate_cost = 4    # and of each coordinate, as memory gives scattered bytes slowly
tuning.narrow_node_cost = 8000  # a leaf of narrow vectors, which are measured where they lie
tuning.passed_cost = 1000     # of an item that a search meets, and the filter then fails
tuning.probe_cost = 35_000    # of looking up attributes, for each such item
tuning.posting_cost = 300     # or else, for each match, of gathering them all into a set
tuning.selected_share = 32    # looking an item up costs as much as passing 32 in their leaves
tuning.always_listed = 16     # so few are quick to list, however small the index
tuning.postings_per_probe = 48    # can be listed into a set while one item's value is looked up

# Within the tree.
tuning.least_ordered_steps = 256  # a search that goes on longer sweeps the rest, unordered,
tuning.ordered_share = 32     # or after 1/32 of the pages, as a large tree is slower to settle
tuning.first_children = 8     # queued until there is a radius: as many as meet at a 3-D corner
tuning.likeliest_first = True  # of the first leaf's items, so that the radius starts short
tuning.futile_leaves = 16     # keys that fail so many leaves running are tried on one in 16
tuning.queued_dim = 256       # a shorter vector costs less to compare than to queue

# Within a scan of the codes.
tuning.estimated_threshold = True  # prune by estimates, and read vectors only at the end
tuning.interleaved_scan = True  # memory gives a lone query more from four streams than from one
tuning.prefetched_strips = 1 << 18  # 4 MB of codes stay in a cache from query to query
tuning.coded_block = 3        # undecided items: a block's codes are as long as two vectors

# Within a prefilter.
tuning.rough_candidates = True  # measure upper halves first, and read only the likeliest whole

# Batches and threads.
tuning.ordered_batch = 32     # so many queries meet on pages, if sorted by where they fall
tuning.rows_per_scan = 16     # a thread with fewer would mostly fetch, not multiply
tuning.pages_per_thread = 2048  # of codes: they take several times as long as starting a thread

cdef enum:
    FORCED, FEW_MATCHES, NARROW, NO_CODES, UNCODED_METRIC, SHAPED, UNMEASURED, NEARBY, PRUNES, WEAK

REASONS = {
    FORCED: "It was asked for.",
    FEW_MATCHES: "The filter allows at most {:,.0f} items, which is few enough to measure each.",
    NARROW: "The vectors have few enough dimensions for the tree to hold them whole.",
    NO_CODES: "This index is of format 1, and has no codes until it is compacted.",
    UNCODED_METRIC: "Codes cannot bound l1, a weighted distance or a query of several points.",
    SHAPED: "The tree can rule out whole subtrees by the region's shape.",
    UNMEASURED: "The index has no statistics yet, so the tree is tried first.",
    NEARBY: "The radius is less than the usual distance between neighbours.",
    PRUNES: "By the index's statistics, the tree costs about {:.0%} of a scan of the codes.",
    WEAK: "By the index's statistics, the tree would rule out too few items to beat a scan.",
}


def get_tuning():
    return tuning


def set_tuning(Tuning values):
    """For tests, and for measuring what each variant is worth."""
    global tuning
    tuning = values


@cython.final
@cython.no_gc
cdef class Choice:
    """How one k-NN query, or a batch, is to be answered. Threads share it."""

    @property
    def name(self):
        """Of the method that gave most of the answers."""
        return NAMES[CODE_SCAN if 2 * self.fallbacks > self.queries else self.method]

    @property
    def reason(self):
        reason = REASONS[self.why].format(self.evidence)
        if not self.fallbacks:
            return reason
        which = "this query" if self.queries == 1 else f"{self.fallbacks:,} of the queries"
        return f"{reason[:len(reason) - 1]}, but for {which} it ruled out too little and gave way."

    @property
    def usable(self):
        """The names of all the plans that could answer."""
        return [name for name, can in zip(NAMES, (True, self.codes_apply, self.lists)) if can]

    def threads_for_one(self, Reader reader not None, int workers):
        """How many threads should share a lone query's scan."""
        if self.method != CODE_SCAN and not self.on_trial:
            return 1
        return max(1, min(workers, reader.header.code_pages // tuning.pages_per_thread))

    @property
    def orders_batch(self):
        return self.method == TREE and self.queries >= tuning.ordered_batch

    @property
    def least_rows_per_thread(self):
        return tuning.rows_per_scan if self.method == CODE_SCAN else 1


cdef Choice choose(Reader reader, Filter region, Metric metric, int64_t k, int point_count,
                   double radius, int64_t queries, forced):
    cdef Choice choice = Choice.__new__(Choice)
    choice.queries, choice.lists = queries, region.most >= 0
    # Codes know angles and lengths, which say little of l1 or of a weighted distance.
    choice.codes_apply = (
        reader.layout.code_strips and point_count == 1 and metric.kind != L1
        and not metric.weights and not metric.point_weights
    )
    cdef double wanted = k if radius == INFINITY else 1
    if 0 < region.most < reader.header.items:    # so many are met for each one that passes
        wanted *= reader.header.items / <double>region.most
    if forced is not None:
        force(choice, forced)
    elif choice.lists and listing_is_cheaper(reader, region, choice, metric.kind, wanted):
        choice.method, choice.why, choice.evidence = PREFILTER, FEW_MATCHES, region.most
    elif choice.codes_apply:
        choose_tree_or_codes(choice, reader, region, metric.kind, wanted, radius)
    elif reader.layout.wide:
        choice.why = UNCODED_METRIC if reader.layout.code_strips else NO_CODES
    else:
        choice.why = NARROW
    return choice


cdef int force(Choice choice, name) except -1:
    if name not in NAMES:
        raise ValueError(f"plan must be one of {', '.join(map(repr, NAMES))}, not {name!r}")
    choice.method, choice.why = NAMES.index(name), FORCED
    if name not in choice.usable:
        need = (
            "vectors of over 64 dimensions that have codes, and plain l2, cosine or dot"
            if choice.method == CODE_SCAN
            else "a filter that can list its items: an IdIn, or a test of an attribute"
        )
        raise ValueError(f"the plan {name!r} cannot answer this query: it needs {need}")
    return 0


cdef bint listing_is_cheaper(Reader reader, Filter region, Choice choice, int metric,
                             double met) noexcept:
    """Whether measuring each of a filter's items costs less than a search that meets so many.

    An id costs more than a posting the first time and less afterwards, as a region keeps what it
    has looked up. The choice may not depend on that, so both have the same price.
    """
    cdef double each = tuning.candidate_cost + tuning.coordinate_cost * reader.layout.dim
    cdef double share, search
    if region.most <= tuning.always_listed:
        return True
    if reader.layout.wide and not choice.codes_apply:
        search = reader.header.items * each / 2    # it reads every vector, though in order
    else:
        share = expected_cost(statistics_of(reader, metric), met)
        if not share > 0:    # a guess, from typical data, while there are no statistics
            share = 1 if reader.layout.wide else 0.025 * pow(met, 0.3)
        search = min(share, 1) * scan_cost(reader)
    search += min(met, reader.header.items) * tuning.passed_cost
    if not region.by_ids:
        search += min(met * tuning.probe_cost, region.most * tuning.posting_cost)
    return region.most * each <= search


cdef void choose_tree_or_codes(Choice choice, Reader reader, Filter region, int metric,
                               double wanted, double radius) noexcept:
    cdef const float* measured = statistics_of(reader, metric)
    cdef double share = tuning.batch_tree_share if choice.queries > 1 else tuning.tree_share
    choice.budget = <int64_t>(scan_cost(reader) * share)
    choice.evidence = expected_cost(measured, wanted)
    if share <= 0:
        choice.why = WEAK
    elif region.shaped:
        choice.why = SHAPED
    elif not measured[0] > 0:
        choice.why = UNMEASURED
    elif choice.evidence < share:
        choice.why = PRUNES
    else:
        choice.why = NEARBY if radius < measured[3] else WEAK
    choice.on_trial = choice.why != WEAK
    choice.method = TREE if choice.on_trial else CODE_SCAN


cdef const float* statistics_of(Reader reader, int metric) noexcept:
    """Four numbers, which statistics.py describes."""
    if not reader.layout.wide or metric == L2:
        return reader.header.statistics
    return reader.header.statistics + (4 if metric == COSINE else 8)


cdef double expected_cost(const float* measured, double k) noexcept:
    """Between and beyond the measured values of k, the cost is taken to grow as a power of k."""
    cdef double decades = log10(max(k, 1))
    cdef int below = decades > 1
    if not measured[below] > 0:
        return 0
    return measured[below] * pow(max(measured[below + 1] / measured[below], 1), decades - below)


cdef int64_t scan_cost(Reader reader) noexcept nogil:
    """Of reading every code; or every leaf, if the vectors are narrow."""
    cdef int64_t code_bytes = reader.layout.code_strips * STRIP_DIM // 2
    if reader.layout.wide:
        return reader.header.slots * (code_bytes + tuning.correction_cost)
    return tree_cost(reader, reader.header.items // reader.layout.leaf_capacity + 1, 0)


cdef int64_t tree_cost(Reader reader, int64_t nodes, int64_t vectors) noexcept nogil:
    if not reader.layout.wide:
        return nodes * tuning.narrow_node_cost
    cdef int64_t dim = reader.layout.dim, making_the_key = 8 * dim * reader.layout.key_dim
    cdef int64_t each_vector = 2 * dim + tuning.fetch_cost
    return making_the_key + nodes * tuning.node_cost + vectors * each_vector


def trial(Reader reader not None):
    """The plan with which statistics are measured: the tree, for at most the cost of a scan."""
    cdef Choice choice = Choice.__new__(Choice)
    choice.on_trial, choice.budget = True, scan_cost(reader)
    return choice


cdef bint lists_to_select(Reader reader, Filter region, bint ranked) noexcept:
    """For `count`, `select` and `sample`: whether to list a filter's items, or search the tree.

    Postings give ids for nothing, but a rank or a test of the vector takes a look-up.
    """
    cdef int64_t limit = reader.header.items
    if ranked or region.shaped or region.by_ids:
        limit //= tuning.selected_share
    return 0 <= region.most <= max(limit, tuning.always_listed)


cdef bint looks_up_excluded(Reader reader, int64_t count) noexcept:
    """Whether so many excluded ids are quicker to look up than all the leaves are to read."""
    cdef int64_t limit = reader.header.items // (2 * reader.layout.leaf_capacity)
    return count <= max(limit, tuning.always_listed)
