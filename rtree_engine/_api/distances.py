"""The read operators that go by distance."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtree_engine._api.plan import Plan
from rtree_engine._query.filters.predicate import Predicate
from rtree_engine._query.knn.batch import nearest_batch, nearest_on_threads
from rtree_engine._query.knn.nearest import Nearest, plan_for
from rtree_engine._query.knn.paging import PagedResults
from rtree_engine._query.knn.radius import RadiusSearch
from rtree_engine._query.metrics.metric import Metric
from rtree_engine._query.plan import Choice
from rtree_engine._simd.limits import is_ready
from rtree_engine._storage.reader import Reader
from rtree_engine._storage.transactions.hold import Hold, SessionHold
from rtree_engine._support.cores import MAX_WORKERS, cores
from rtree_engine._validate import arguments, metrics
from rtree_engine.regions import Region, prepare

Results = tuple[NDArray[np.float64], NDArray[np.int64]]


class Neighbors(NamedTuple):
    """What a query found, sorted by distance and then by id."""

    distances: NDArray[np.float64]
    ids: NDArray[np.int64]


# Several times quicker than calling the class, which shows in a query of a few microseconds.
_neighbors = partial(tuple.__new__, Neighbors)


def _thread_count(workers: int) -> int:
    return cores() if workers == -1 else arguments.integer(workers, "workers", 1, MAX_WORKERS)


def _planned(
    reader: Reader,
    where: Predicate,
    metric: Metric,
    points: NDArray[np.float32],
    k: int,
    workers: int,
    plan: str | None,
) -> tuple[Choice, Results]:
    threads, queries = _thread_count(workers), 1 if points.ndim == 1 else len(points)
    choice = plan_for(reader, where, metric, k, queries=queries, forced=plan)
    search = nearest_on_threads if points.ndim == 1 else nearest_batch
    return choice, search(reader, where, metric, points, k, choice, threads)


class DistanceOperators(ABC):
    _dim: int

    @abstractmethod
    def _reading(self) -> AbstractContextManager[Reader, None]:
        """A reader of the state that the next operator is to see."""

    @abstractmethod
    def _holding(self) -> Hold | SessionHold:
        """The present state, which is held until this is dropped."""

    def knn(
        self,
        query: ArrayLike,
        k: int,
        where: Region | None = None,
        metric: str = "l2",
        weights: ArrayLike | None = None,
        *,
        workers: int = 1,
        plan: str | None = None,
    ) -> Neighbors:
        """The `min(k, matches)` nearest items to one query `(dim,)`, or to each of `(m, dim)`.

        `metric` is "l2", "l1", "cosine" (1 - cos, and 1 where either vector is zero) or "dot"
        (minus the product). The first two take `weights`: one non-negative number per dimension,
        which multiplies that dimension's squared (l2) or absolute (l1) difference, or a positive
        definite matrix A for the distance sqrt(d' A d). A batch, or one long scan, is shared by
        `workers` threads; -1 means one for each core. `plan` forces an access method, by a name
        that `explain` gives.
        """
        dim = self._dim
        points = query if is_ready(query, dim) else arguments.points(query, "query", dim)
        k = arguments.result_count(k)
        measure = metrics.metric(metric, weights, dim)
        with self._reading() as reader:
            region = prepare(where, reader)
            if points.ndim == 1 and workers == 1:
                choice = None if plan is None else plan_for(reader, region, measure, k, forced=plan)
                return _neighbors(Nearest(reader, region, measure, k, choice).one(points))
            return _neighbors(_planned(reader, region, measure, points, k, workers, plan)[1])

    def explain(
        self,
        query: ArrayLike,
        k: int,
        where: Region | None = None,
        metric: str = "l2",
        weights: ArrayLike | None = None,
        *,
        workers: int = 1,
        plan: str | None = None,
    ) -> Plan:
        """Run the query as `knn` would, and say how it was answered, why, and at what cost."""
        points, k = arguments.points(query, "query", self._dim), arguments.result_count(k)
        measure = metrics.metric(metric, weights, self._dim)
        with self._reading() as reader:
            region = prepare(where, reader)
            choice = _planned(reader, region, measure, points, k, workers, plan)[0]
        others = [name for name in choice.usable if name != choice.name]
        accesses = reader.reads + reader.hits
        return Plan(choice.name, choice.reason, others, accesses, reader.exact_distances)

    def knn_multi(
        self,
        points: ArrayLike,
        k: int,
        where: Region | None = None,
        metric: str = "l2",
        weights: ArrayLike | None = None,
        *,
        combine: str = "sum",
        point_weights: ArrayLike | None = None,
    ) -> Neighbors:
        """The nearest items to one query made of several points, `(m, dim)`.

        An item's distance to each point is multiplied by that point's weight (1 by default).
        `combine="sum"` adds these up, and `"any"` takes the least. All else is as in `knn`.
        """
        rows = np.atleast_2d(arguments.points(points, "points", self._dim))
        if not len(rows):
            raise ValueError("points must have at least one row")
        if combine not in ("sum", "any"):
            raise ValueError(f"combine must be 'sum' or 'any', not {combine!r}")
        shares = None
        if point_weights is not None:
            shares = arguments.amounts(point_weights, "point_weights", len(rows))
        k = arguments.result_count(k)
        measure = metrics.metric(metric, weights, self._dim, combine == "any", shares)
        with self._reading() as reader:
            region = prepare(where, reader)
            return _neighbors(Nearest(reader, region, measure, k, None, len(rows)).one(rows))

    def neighbors(
        self,
        query: ArrayLike,
        where: Region | None = None,
        metric: str = "l2",
        weights: ArrayLike | None = None,
    ) -> Iterator[tuple[float, int]]:
        """Every match as `(distance, id)`, in the order of `knn`, found only as they are asked for.

        All come from the state at this call, which is held until the iterator ends or is dropped.
        """
        dim = self._dim
        point = (query if is_ready(query, dim) else arguments.points(query, "query", dim)).copy()
        if point.ndim != 1:
            raise ValueError(f"query must have shape ({dim},), not {point.shape}")
        measure = metrics.metric(metric, weights, dim)

        def search(reader: Reader, k: int, last: tuple[float, int] | None) -> Results:
            nearest = Nearest(reader, prepare(where, reader), measure, k)
            if last is not None:
                nearest.skip_through(*last)
            return nearest.one(point)

        return PagedResults(self._holding(), search)

    def within(
        self,
        query: ArrayLike,
        radius: float,
        where: Region | None = None,
        metric: str = "l2",
        weights: ArrayLike | None = None,
        *,
        workers: int = 1,
    ) -> Neighbors | list[Neighbors]:
        """The matches at a distance of at most `radius`; for a batch, a list with one for each row.

        All else is as in `knn`. More than 50,000,000 results in all raise `ValueError`.
        """
        dim = self._dim
        points = query if is_ready(query, dim) else arguments.points(query, "query", dim)
        measure, threads = metrics.metric(metric, weights, dim), _thread_count(workers)
        radius = metrics.radius(radius, metric)
        with self._reading() as reader:
            search = RadiusSearch(reader, prepare(where, reader), measure, radius, threads)
            if points.ndim == 1:
                return _neighbors(search.around(points))
            return list(map(_neighbors, search.around_each(points)))

    def pairs(
        self,
        radius: float,
        where: Region | None = None,
        metric: str = "l2",
        weights: ArrayLike | None = None,
        *,
        workers: int = 1,
    ) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
        """Every two matches at most `radius` apart: their distances `(m,)` and ids `(m, 2)`.

        The smaller id is first, and pairs are sorted by distance and then by ids. More than
        50,000,000 raise `ValueError`.
        """
        measure, threads = metrics.metric(metric, weights, self._dim), _thread_count(workers)
        radius = metrics.radius(radius, metric)
        with self._reading() as reader:
            return RadiusSearch(reader, prepare(where, reader), measure, radius, threads).pairs()
