"""Everything within a radius: of some queries, or of each item. Too large a result is refused."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rtree_engine._query import select
from rtree_engine._query.filters.predicate import Predicate
from rtree_engine._query.knn.answers import Lists, NoRoom
from rtree_engine._query.knn.batch import answer_all
from rtree_engine._query.knn.nearest import Nearest, plan_for
from rtree_engine._query.metrics.metric import Metric
from rtree_engine._query.plan import Choice
from rtree_engine._storage.reader import Reader
from rtree_engine._tree import locate

#: Of one call. As pairs they take 1.2 GB, and about twice that while they are sorted.
MAX_RESULTS = 50_000_000

_BLOCK_VALUES = 1 << 20  # of the items that serve as queries at one time: 4 MB
_LEAST_BLOCK_ROWS = 256  # enough to share each page that a scan reads

# If a quarter of the queries each have four times their share of the results, there are too many.
# When fewer do, the chance that 24 out of a sample of 32 do is under one in a hundred million.
_CROWDING, _SAMPLE, _CROWDED_IN_SAMPLE = 4, 32, 24
_WORTH_SAMPLING = 16 * _SAMPLE  # queries, so that the sample is a small part of the work

Distances = NDArray[np.float64]
Integers = NDArray[np.int64]
Vectors = NDArray[np.float32]


@dataclass(frozen=True)
class RadiusSearch:
    reader: Reader
    where: Predicate
    metric: Metric
    radius: float
    workers: int

    def around(self, query: Vectors) -> tuple[Distances, Integers]:
        """One query's results, by distance and then by id."""
        distances, ids = self._searcher(MAX_RESULTS + 1)(self.reader).one(query)
        if len(ids) > MAX_RESULTS:
            raise self._refusal("results")
        return distances, ids

    def around_each(self, queries: Vectors) -> list[tuple[Distances, Integers]]:
        try:
            self._refuse_early(len(queries), queries.__getitem__, MAX_RESULTS)
            lists = Lists(len(queries), MAX_RESULTS)
            self._answer(MAX_RESULTS + 1, queries, lists, ordered=False)
        except NoRoom:
            raise self._refusal("results") from None
        counts, distances, ids = lists.joined()
        ends = counts.cumsum().tolist()
        return [(distances[start:end], ids[start:end]) for start, end in pairwise([0, *ends])]

    def pairs(self) -> tuple[Distances, Integers]:
        """Each pair once, the smaller id first, by distance and then by ids."""
        ranks = select.select_ranks(self.reader, self.where)
        try:
            # An item finds itself, and a pair is found from both of its ends.
            most = 2 * MAX_RESULTS + len(ranks)
            self._refuse_early(len(ranks), lambda rows: self._items(ranks[rows])[1], most)
            blocks = [(np.empty(0), np.empty((0, 2), np.int64)), *self._pairs_by_block(ranks)]
        except NoRoom:
            raise self._refusal("pairs") from None
        distances, pairs = map(np.concatenate, zip(*blocks, strict=True))
        del blocks
        # An item's pairs are in order already, and the sort is stable.
        order = np.lexsort((pairs[:, 0], distances))
        return distances[order], pairs[order]

    def _pairs_by_block(self, ranks: Integers) -> Iterator[tuple[Distances, Integers]]:
        size = max(_LEAST_BLOCK_ROWS, _BLOCK_VALUES // self.reader.header.dim)
        room = MAX_RESULTS
        for start in range(0, len(ranks), size):
            ids, vectors = self._items(ranks[start : start + size])
            lists = Lists(len(ids), room, own_ids=ids)
            self._answer(self.reader.header.items, vectors, lists, ordered=True)
            counts, distances, partners = lists.joined()
            room -= len(distances)
            yield distances, np.column_stack([ids.repeat(counts), partners])

    def _items(self, ranks: Integers) -> tuple[Integers, Vectors]:
        ids = locate.ids_at(self.reader, ranks)
        return ids, locate.vectors_of(self.reader, ids)

    def _searcher(self, k: int, choice: Choice | None = None) -> Callable[[Reader], Nearest]:
        return partial(
            Nearest, where=self.where, metric=self.metric, k=k, choice=choice, radius=self.radius
        )

    def _answer(self, k: int, queries: Vectors, lists: Lists, ordered: bool) -> None:
        choice = plan_for(self.reader, self.where, self.metric, k, 1, self.radius, len(queries))
        searcher = self._searcher(k, choice)
        answer_all(self.reader, searcher, choice, queries, lists, self.workers, ordered)

    def _refuse_early(
        self, count: int, queries_at: Callable[[Integers], Vectors], most: int
    ) -> None:
        """Raise `NoRoom` now if a sample shows that `count` queries have over `most` results."""
        if count < _WORTH_SAMPLING:
            return
        crowd = _CROWDING * most // count + 1
        if crowd <= self.reader.header.items:
            sample = queries_at(np.random.default_rng(0).choice(count, _SAMPLE, replace=False))
            nearest = self._searcher(crowd)(self.reader)
            if sum(len(nearest.one(query)[1]) == crowd for query in sample) >= _CROWDED_IN_SAMPLE:
                raise NoRoom

    def _refusal(self, results: str) -> ValueError:
        return ValueError(
            f"a radius of {self.radius:g} gives more than {MAX_RESULTS:,} {results}, which is too "
            "many to hold in memory: use a smaller one, ask `within` about fewer queries at a "
            "time, or stream from `neighbors`"
        )
