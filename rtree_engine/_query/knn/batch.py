"""A batch of queries: put in an order that keeps pages in the CPU's cache, and shared out."""

from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from rtree_engine._query import select
from rtree_engine._query.filters.predicate import Predicate
from rtree_engine._query.knn.answers import Answers, Table
from rtree_engine._query.knn.nearest import Nearest
from rtree_engine._query.knn.threads import on_threads
from rtree_engine._query.metrics.metric import Metric
from rtree_engine._query.plan import Choice
from rtree_engine._storage.reader import Reader

_MOST_ROWS_PER_SHARE = 128  # so that a thread that is held up leaves the rest to the others

Rows = NDArray[np.intp]


def nearest_on_threads(
    reader: Reader,
    where: Predicate,
    metric: Metric,
    query: NDArray[np.float32],
    k: int,
    choice: Choice,
    workers: int,
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """One query. If it takes a long scan of the codes, each thread does a part."""
    searcher = partial(Nearest, where=where, metric=metric, k=k, choice=choice)
    parts = choice.threads_for_one(reader, workers)
    if parts == 1:
        return searcher(reader).one(query)
    if (found := searcher(reader).without_codes(query)) is not None:
        return found
    results = on_threads(
        reader, parts, lambda own, part: searcher(own).by_codes(query, part, parts)
    )
    distances, ids = map(np.concatenate, zip(*results, strict=True))
    order = np.lexsort((ids, distances))[:k]
    return distances[order], ids[order]


def nearest_batch(
    reader: Reader,
    where: Predicate,
    metric: Metric,
    queries: NDArray[np.float32],
    k: int,
    choice: Choice,
    workers: int,
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    if not len(queries):
        width = min(k, select.count(reader, where))
        return np.empty((0, width)), np.empty((0, width), np.int64)
    # Every row has as many results as the first, since the region is the same for all.
    first_distances, first_ids = Nearest(reader, where, metric, k, choice).one(queries[0])
    distances = np.empty((len(queries), len(first_ids)))
    ids = np.empty(distances.shape, np.int64)
    distances[0], ids[0] = first_distances, first_ids
    if ids[1:].size:
        searcher = partial(Nearest, where=where, metric=metric, k=len(first_ids), choice=choice)
        answer_all(reader, searcher, choice, queries[1:], Table(distances[1:], ids[1:]), workers)
    return distances, ids


def answer_all(
    reader: Reader,
    searcher: Callable[[Reader], Nearest],
    choice: Choice,
    queries: NDArray[np.float32],
    answers: Answers,
    workers: int,
    ordered: bool = False,
) -> None:
    """`searcher` makes one for each thread. `ordered` says that the queries are in leaf order."""
    rows = np.arange(len(queries))
    threads = max(1, min(workers, len(rows)))
    least = min(choice.least_rows_per_thread, -(-len(rows) // threads))

    def share(task: Callable[[Nearest, Rows], None]) -> None:
        shares = _shares(rows, threads, least)

        def work(own: Reader, part: int) -> None:
            nearest = searcher(own)
            while (some := _take(shares)) is not None:
                task(nearest, some)

        on_threads(reader, threads, work)

    if choice.orders_batch and not ordered:
        homes = np.zeros(len(queries), np.int64)
        share(lambda nearest, some: nearest.find_homes(queries, some, homes))
        rows = np.argsort(homes)
    share(lambda nearest, some: nearest.fill(queries, some, answers))


def _shares(rows: Rows, threads: int, least: int) -> deque[Rows]:
    """They shrink towards the end, so that the threads finish together."""
    if threads == 1:
        return deque([rows])
    shares: deque[Rows] = deque()
    while len(rows):
        size = min(_MOST_ROWS_PER_SHARE, max(least, len(rows) // (2 * threads)))
        shares.append(rows[:size])
        rows = rows[size:]
    return shares


def _take(shares: deque[Rows]) -> Rows | None:
    try:
        return shares.popleft()
    except IndexError:
        return None
