"""A batch of queries: put in an order that keeps pages in the CPU's cache, and shared out."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial

import numpy as np
from numpy.typing import NDArray

from rtree_engine._query import select
from rtree_engine._query.answers import Answers, Table
from rtree_engine._query.metric import Metric
from rtree_engine._query.nearest import Nearest
from rtree_engine._query.where import Where
from rtree_engine._storage.reader import Reader

_WORTH_ORDERING = 32  # fewer queries seldom meet on a page
_MOST_ROWS_PER_SHARE = 128  # so that an error or Ctrl-C soon stops the other threads
_LEAST_ROWS_PER_SCAN = 16  # fewer would spend their time fetching pages, not multiplying
_PAGES_WORTH_A_THREAD = 2048  # of codes: they take several times as long as starting one

Rows = NDArray[np.intp]


def nearest_on_threads(
    reader: Reader, where: Where, metric: Metric, query: NDArray[np.float32], k: int, workers: int
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """One query. If it takes a long scan of the codes, each thread does a part."""
    first = Nearest(reader, where, metric, k)
    parts = min(workers, reader.header.code_pages // _PAGES_WORTH_A_THREAD)
    if parts < 2:
        return first.one(query)
    if (found := first.by_tree(query)) is not None:
        return found
    with ExitStack() as stack:
        readers = [stack.enter_context(reader.sibling()) for _ in range(1, parts)]
        threads = stack.enter_context(ThreadPoolExecutor(parts - 1))
        others = [
            threads.submit(Nearest(each, where, metric, k).by_codes, query, part, parts)
            for part, each in enumerate(readers, 1)
        ]
        results = [first.by_codes(query, 0, parts), *(other.result() for other in others)]
    distances, ids = map(np.concatenate, zip(*results, strict=True))
    order = np.lexsort((ids, distances))[:k]
    return distances[order], ids[order]


def nearest_batch(
    reader: Reader, where: Where, metric: Metric, queries: NDArray[np.float32], k: int, workers: int
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    if not len(queries):
        width = min(k, select.count(reader, where))
        return np.empty((0, width)), np.empty((0, width), np.int64)
    # Every row has as many results as the first, since the region is the same for all.
    first_distances, first_ids = Nearest(reader, where, metric, k).one(queries[0])
    distances = np.empty((len(queries), len(first_ids)))
    ids = np.empty(distances.shape, np.int64)
    distances[0], ids[0] = first_distances, first_ids
    if ids[1:].size:
        searcher = partial(Nearest, where=where, metric=metric, k=len(first_ids))
        answer_all(reader, searcher, queries[1:], Table(distances[1:], ids[1:]), workers)
    return distances, ids


def answer_all(
    reader: Reader,
    searcher: Callable[[Reader], Nearest],
    queries: NDArray[np.float32],
    answers: Answers,
    workers: int,
    ordered: bool = False,
) -> None:
    """`searcher` makes one for each thread. `ordered` says that the queries are in leaf order."""
    rows = np.arange(len(queries))
    with ExitStack() as stack:
        others = [stack.enter_context(reader.sibling()) for _ in range(min(workers, len(rows)) - 1)]
        searchers = [searcher(each) for each in (reader, *others)]
        if len(rows) >= _WORTH_ORDERING and not ordered and not searchers[0].expects_to_scan:
            homes = np.zeros(len(queries), np.int64)
            _share(searchers, rows, lambda each, some: each.find_homes(queries, some, homes))
            rows = np.argsort(homes)
        _share(searchers, rows, lambda each, some: each.fill(queries, some, answers))


def _share(searchers: list[Nearest], rows: Rows, task: Callable[[Nearest, Rows], None]) -> None:
    """Run the task over all rows, each searcher on a thread of its own; an error stops them all."""
    if len(searchers) == 1:
        return task(searchers[0], rows)
    # Shares shrink towards the end, so that the threads finish together.
    shares: deque[Rows] = deque()
    least = 1
    if searchers[0].expects_to_scan:
        least = min(_LEAST_ROWS_PER_SCAN, -(-len(rows) // len(searchers)))
    while len(rows):
        size = min(_MOST_ROWS_PER_SHARE, max(least, len(rows) // (2 * len(searchers))))
        shares.append(rows[:size])
        rows = rows[size:]

    def work(searcher: Nearest) -> None:
        try:
            while (share := _take(shares)) is not None:
                task(searcher, share)
        finally:
            shares.clear()

    with ThreadPoolExecutor(len(searchers) - 1) as threads:
        others = [threads.submit(work, searcher) for searcher in searchers[1:]]
        work(searchers[0])
        for other in others:
            other.result()


def _take(shares: deque[Rows]) -> Rows | None:
    try:
        return shares.popleft()
    except IndexError:
        return None
