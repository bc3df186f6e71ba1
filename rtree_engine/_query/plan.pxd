cimport cython
from libc.stdint cimport int64_t

from rtree_engine._query.metrics.metric cimport Metric
from rtree_engine._storage.reader cimport Reader

cdef enum:
    TREE = 0
    CODE_SCAN = 1
    PREFILTER = 2


# What the planner needs to know of a region.
cdef struct Filter:
    int64_t most     # items that its most selective part can list, or -1 if none can list any
    bint by_ids      # that part is a set of ids, and not a test of an attribute
    bint shaped      # some part looks at vectors


# Each is explained where it is set, in plan.pyx.
cdef struct Tuning:
    double tree_share, batch_tree_share
    int64_t node_cost, fetch_cost, correction_cost, trial_share, pruned_share
    int64_t narrow_node_cost, candidate_cost, coordinate_cost, passed_cost, posting_cost
    int64_t probe_cost, postings_per_probe, selected_share, always_listed
    int64_t least_ordered_steps, ordered_share, first_children, futile_leaves, queued_dim
    int64_t prefetched_strips, coded_block
    int64_t ordered_batch, rows_per_scan, pages_per_thread
    bint likeliest_first, interleaved_scan, estimated_threshold, rough_candidates


cdef Tuning tuning


@cython.final
cdef class Choice:
    cdef int method, why
    cdef bint on_trial          # the tree gives way to the codes if it proves too costly
    cdef bint codes_apply, lists    # whether CODE_SCAN and PREFILTER could answer
    cdef double evidence        # the number that the reason quotes
    cdef int64_t budget         # the cost of a scan of the codes
    cdef int64_t queries, fallbacks
    cdef object candidates      # of a PREFILTER, once the first thread has listed them


cdef Choice choose(Reader reader, Filter region, Metric metric, int64_t k, int point_count,
                   double radius, int64_t queries, forced)
cdef int64_t tree_cost(Reader reader, int64_t nodes, int64_t vectors) noexcept nogil
cdef bint lists_to_select(Reader reader, Filter region, bint ranked) noexcept
cdef bint looks_up_excluded(Reader reader, int64_t count) noexcept
