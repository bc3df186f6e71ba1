"""k-NN under a region: carries out the planner's choice, and hands the results to Python."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY
from libc.stdint cimport SIZE_MAX, int64_t

from rtree_engine._query.filters.candidates cimport Candidates, list_candidates
from rtree_engine._query.filters.predicate cimport Predicate
from rtree_engine._query.knn.answers cimport Answers
from rtree_engine._query.knn.best_first cimport BestFirstSearch, new_best_first
from rtree_engine._query.knn.code_scan cimport (
    MOST_TOGETHER, CodeScan, new_code_scan, room_for, shared_k,
)
from rtree_engine._query.knn.prefilter cimport scan_candidates
from rtree_engine._query.knn.topk cimport TopK, Found, new_topk
from rtree_engine._query.metrics.metric cimport Metric
from rtree_engine._query.plan cimport (
    CODE_SCAN, PREFILTER, TREE, Choice, choose, tuning, tree_cost,
)
from rtree_engine._query.session_cache cimport follow_region
from rtree_engine._storage.reader cimport Reader


cdef extern from * nogil:
    int64_t __sync_add_and_fetch(int64_t* place, int64_t amount)

cdef enum:
    STRIDE = 8    # steps in the tree between looks at their cost

cnp.import_array()


cpdef Choice plan_for(Reader reader, Predicate where, Metric metric, int64_t k, int point_count=1,
                      double radius=INFINITY, int64_t queries=1, forced=None):
    if not (forced is None or isinstance(forced, str)):
        raise TypeError(f"plan must be the name of a plan, not {type(forced).__name__}")
    return choose(reader, where.describe(reader), metric, k, point_count, radius, queries, forced)


@cython.final
cdef class Nearest:
    """The k nearest within a radius, for queries of `point_count` points each, on one thread."""

    cdef Choice choice
    cdef TopK topk
    cdef BestFirstSearch best_first
    cdef Candidates candidates
    cdef int64_t spent    # on the last trial of the tree

    def __cinit__(self, Reader reader not None, Predicate where not None, Metric metric not None,
                  int64_t k, Choice choice=None, int point_count=1, double radius=INFINITY):
        self.choice = choice or plan_for(reader, where, metric, k, point_count, radius)
        follow_region(reader, where)
        if self.choice.method == PREFILTER:
            if self.choice.candidates is None:
                self.choice.candidates = list_candidates(reader, where)
            self.candidates = self.choice.candidates
            where = self.candidates.rest
        self.topk = new_topk(reader, where, metric, k, point_count)
        self.topk.max_radius = radius
        if self.choice.method == TREE:
            self.best_first = new_best_first(self.topk)

    cdef bint search(self, const float* points) except -1 nogil:
        """False if the query is left for a scan of the codes, which several can share."""
        self.topk.set_query(points)
        if not self.topk.k:
            return True
        if self.choice.method == CODE_SCAN:
            return False
        if self.choice.method == PREFILTER:
            scan_candidates(self.topk, self.candidates)
            return True
        self.best_first.begin()
        if not self.choice.on_trial:
            return self.best_first.run(SIZE_MAX)
        if self.try_tree():
            return True
        __sync_add_and_fetch(&self.choice.fallbacks, 1)
        self.topk.start_over()
        return False

    cdef bint try_tree(self) except -1 nogil:
        """Search it for as long as the budget lasts, and it rules out enough to be promising."""
        cdef int64_t budget = self.choice.budget, items = self.best_first.reader.header.items
        cdef bint finished, judged = False
        while True:
            finished = self.best_first.run(STRIDE)
            self.spent = tree_cost(
                self.best_first.reader, self.best_first.nodes_read, self.best_first.vectors_read
            )
            if finished or self.spent > budget:
                return finished
            if not judged and self.spent > budget // tuning.trial_share:
                if self.best_first.items_left() > items - items // tuning.pruned_share:
                    return False
                judged = True

    def cost_of_trial(self, const float[::1] point):
        """Of trying the tree, and scanning if that fails, in scans; and the radius it came to."""
        cdef bint answered
        with nogil:
            answered = self.search(&point[0])
        return self.spent / <double>self.choice.budget + (not answered), self.topk.computer.radius

    def skip_through(self, double distance, int64_t item):
        """Leave out this result, and all that come before it."""
        self.topk.after = Found(distance, item)

    def one(self, cnp.ndarray points not None):
        """The distances and ids for one query, given as validated C-ordered float32."""
        return self.without_codes(points) or self._scanned(0, 1)

    cpdef tuple without_codes(self, cnp.ndarray points):
        """The same, or None if it should come from the codes."""
        cdef const float* values = <const float*>cnp.PyArray_DATA(points)
        cdef bint answered
        with nogil:
            answered = self.search(values)
        return results_of(self.topk) if answered else None

    def by_codes(self, cnp.ndarray point not None, int64_t part, int64_t parts):
        """The nearest within one of so many equal parts of the slots."""
        self.topk.set_query(<const float*>cnp.PyArray_DATA(point))
        return self._scanned(part, parts)

    cdef tuple _scanned(self, int64_t part, int64_t parts):
        cdef CodeScan search = new_code_scan([self.topk])
        search.first_group = search.stop_group * part // parts
        search.stop_group = search.stop_group * (part + 1) // parts
        with nogil:
            search.run()
        return results_of(self.topk)

    def fill(self, const float[:, ::1] queries, const Py_ssize_t[::1] rows,
             Answers answers not None):
        """Answer some rows of a batch. Those that the tree leaves share scans of the codes."""
        cdef Py_ssize_t[MOST_TOGETHER] left
        cdef Py_ssize_t i = 0, count, room = room_for(self.topk)
        while i < rows.shape[0]:
            count = 0
            with nogil:
                while i < rows.shape[0] and count < room:
                    if self.search(&queries[rows[i], 0]):
                        answers.take(rows[i], self.topk)
                    else:
                        left[count] = rows[i]
                        count += 1
                    i += 1
            if count:
                self._scan_together(queries, left, count, answers)

    cdef int _scan_together(self, const float[:, ::1] queries, const Py_ssize_t* rows, int count,
                            Answers answers) except -1:
        cdef TopK topk, model = self.topk
        cdef size_t k = shared_k(model)
        cdef int i
        heaps = []
        for i in range(count):
            topk = new_topk(model.reader, model.where, model.computer.metric, k, 1)
            topk.max_radius = model.max_radius
            topk.set_query(&queries[rows[i], 0])
            heaps.append(topk)
        cdef CodeScan search = new_code_scan(heaps)
        with nogil:
            search.run()
        for i in range(count):
            topk = heaps[i]
            if topk.best.size == k < model.k:    # there may be more, so it goes again alone
                topk, search = model, new_code_scan([model])
                model.set_query(&queries[rows[i], 0])
                with nogil:
                    search.run()
            answers.take(rows[i], topk)
        return 0

    def find_homes(self, const float[:, ::1] queries, const Py_ssize_t[::1] rows,
                   int64_t[::1] ranks):
        cdef Py_ssize_t i
        with nogil:
            for i in range(rows.shape[0]):
                self.topk.set_query(&queries[rows[i], 0])
                self.best_first.begin()
                ranks[rows[i]] = self.best_first.home()


cdef tuple results_of(TopK topk):
    cdef cnp.npy_intp count = topk.best.size
    cdef cnp.ndarray distances = cnp.PyArray_EMPTY(1, &count, cnp.NPY_FLOAT64, 0)
    cdef cnp.ndarray ids = cnp.PyArray_EMPTY(1, &count, cnp.NPY_INT64, 0)
    topk.drain(<double*>cnp.PyArray_DATA(distances), <int64_t*>cnp.PyArray_DATA(ids))
    return distances, ids
