"""The read operators that an index and its sessions share: validate, call, convert."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtree_engine import _arguments, _keys, _weights
from rtree_engine._arguments import Ids, Names, Seed
from rtree_engine._cores import cores
from rtree_engine._geometry.limits import is_ready
from rtree_engine._query import sample, select
from rtree_engine._query.batch import nearest_batch
from rtree_engine._query.nearest import Nearest
from rtree_engine._query.paging import Page, Result, paged
from rtree_engine._query.radius import RadiusSearch
from rtree_engine._storage.header import Header
from rtree_engine._storage.reader import Reader
from rtree_engine._tree import locate, update
from rtree_engine._tree.attributes import stored
from rtree_engine._values.catalog import catalog_of
from rtree_engine._values.names import find
from rtree_engine.regions import Region, prepare

MAX_WORKERS = 256


class Neighbors(NamedTuple):
    """What a k-NN query found, sorted by distance and then by id."""

    distances: NDArray[np.float64]
    ids: NDArray[np.int64]


# Several times quicker than calling the class, which shows in a query of a few microseconds.
_neighbors = partial(tuple.__new__, Neighbors)


def _thread_count(workers: int) -> int:
    return cores() if workers == -1 else _arguments.integer(workers, "workers", 1, MAX_WORKERS)


class Operators(ABC):
    _dim: int

    @abstractmethod
    def _reading(self) -> Reader:
        """A reader of the state that the next operator is to see."""

    @abstractmethod
    def _holding(self) -> Callable[[], Reader]:
        """Gives readers of the present state, which is held until this is dropped."""

    def _header(self) -> Header:
        with self._reading() as reader:
            return reader.header

    def __len__(self) -> int:
        return self._header().items

    def __contains__(self, item: object) -> bool:
        with self._reading() as reader:
            try:
                ids = _arguments.ids([item])  # type: ignore[arg-type]
            except (TypeError, ValueError):
                return False
            return bool(locate.id_map_values(reader, ids)[0][0])

    @property
    def dim(self) -> int:
        """How many numbers a vector has."""
        return self._dim

    @property
    def page_count(self) -> int:
        """The pages in use: nodes, the id map, wide vectors, attributes and the index of names."""
        return self._header().pages

    @property
    def height(self) -> int:
        """The levels of the tree, counting the leaves."""
        return self._header().height

    @property
    def revision(self) -> int:
        """A number that grows whenever items are added, changed or removed."""
        return self._header().revision

    def info(self) -> dict[str, int]:
        """The sizes and settings of one state, by name."""
        header = self._header()
        return {
            "items": header.items,
            "dim": header.dim,
            "key_dim": header.key_dim,
            "height": header.height,
            "pages": header.pages,
            "leaf_capacity": header.capacities[0],
            "inner_capacity": header.capacities[1],
            "format_version": header.version,
            "revision": header.revision,
        }

    def get(self, ids: Ids) -> NDArray[np.float32]:
        """The stored vectors, as `(n, dim)`, or `(m, k, dim)` for the `(m, k)` ids of a batch.

        An absent id raises `KeyError`.
        """
        wanted = _arguments.id_grid(ids)
        with self._reading() as reader:
            return locate.vectors_of(reader, wanted.ravel()).reshape(*wanted.shape, self._dim)

    def names(self, ids: Ids) -> list[Any]:
        """The text stored with each item, or ""; a list for each row of a batch's 2-D ids.

        An absent id raises `KeyError`.
        """
        wanted = _arguments.id_grid(ids)
        with self._reading() as reader:
            return _arguments.nested(update.names_of(reader, wanted.ravel()), wanted)

    def find(self, names: Names) -> NDArray[np.int64]:
        """The id of the item with each name.

        A name that no item has raises `KeyError`, and one that several have `ValueError`.
        """
        wanted = _keys.wanted(names)
        with self._reading() as reader:
            ids, present = find(reader, wanted)
        if not present.all():
            raise KeyError(wanted[int(present.argmin())])
        return ids

    def attributes(self, ids: Ids, only: Iterable[str] | None = None) -> dict[str, list[Any]]:
        """A list of the items' values for every attribute, or `only` some; None where unset.

        An absent id raises `KeyError`.
        """
        grid = _arguments.id_grid(ids)
        with self._reading() as reader:
            update.require_present(reader, grid.ravel())
            columns = stored(reader, grid.ravel(), [only] if isinstance(only, str) else only)
        return {name: _arguments.nested(column.values(), grid) for name, column in columns.items()}

    @property
    def attribute_types(self) -> dict[str, str]:
        """Each attribute's type: "integer", "float", "boolean", "text", "timestamp" or "list".

        One that has only ever been given None is "empty".
        """
        with self._reading() as reader:
            return catalog_of(reader).types()

    def knn(
        self,
        query: ArrayLike,
        k: int,
        where: Region | None = None,
        metric: str = "l2",
        weights: ArrayLike | None = None,
        *,
        workers: int = 1,
    ) -> Neighbors:
        """The `min(k, matches)` nearest items to one query `(dim,)`, or to each of `(m, dim)`.

        `metric` is "l2", "l1", "cosine" (1 - cos, and 1 where either vector is zero) or "dot"
        (minus the product). The first two take `weights`: one non-negative number per dimension,
        which multiplies that dimension's squared (l2) or absolute (l1) difference, or a positive
        definite matrix A for the distance sqrt(d' A d). A batch is shared by `workers` threads;
        -1 means one for each core.
        """
        dim = self._dim
        points = query if is_ready(query, dim) else _arguments.points(query, "query", dim)
        k = _arguments.result_count(k)
        measure = _weights.metric(metric, weights, dim)
        if workers != 1:
            workers = _thread_count(workers)
        with self._reading() as reader:
            region = prepare(where, reader)
            if points.ndim == 1:
                return _neighbors(Nearest(reader, region, measure, k, 1).one(points))
            return _neighbors(nearest_batch(reader, region, measure, points, k, workers))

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
        rows = np.atleast_2d(_arguments.points(points, "points", self._dim))
        if not len(rows):
            raise ValueError("points must have at least one row")
        if combine not in ("sum", "any"):
            raise ValueError(f"combine must be 'sum' or 'any', not {combine!r}")
        shares = None
        if point_weights is not None:
            shares = _weights.vector(point_weights, "point_weights", len(rows))
        k = _arguments.result_count(k)
        measure = _weights.metric(metric, weights, self._dim, combine == "any", shares)
        with self._reading() as reader:
            region = prepare(where, reader)
            return _neighbors(Nearest(reader, region, measure, k, len(rows)).one(rows))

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
        point = _arguments.points(query, "query", self._dim).copy()
        if point.ndim != 1:
            raise ValueError(f"query must have shape ({self._dim},), not {point.shape}")
        measure, reading = _weights.metric(metric, weights, self._dim), self._holding()

        def search(k: int, last: Result | None) -> Page:
            with reading() as reader:
                nearest = Nearest(reader, prepare(where, reader), measure, k)
                if last is not None:
                    nearest.skip_through(*last)
                return nearest.one(point)

        return paged(search)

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
        points = _arguments.points(query, "query", self._dim)
        measure, threads = _weights.metric(metric, weights, self._dim), _thread_count(workers)
        radius = _weights.radius(radius, metric)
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
        measure, threads = _weights.metric(metric, weights, self._dim), _thread_count(workers)
        radius = _weights.radius(radius, metric)
        with self._reading() as reader:
            return RadiusSearch(reader, prepare(where, reader), measure, radius, threads).pairs()

    def sample(
        self, k: int, where: Region | None = None, seed: Seed = None, spread: bool = True
    ) -> NDArray[np.int64]:
        """`min(k, matches)` distinct ids in random order, every match being equally likely.

        `spread=True` also spreads them over the leaves; `False` is a simple random sample.
        """
        k, start = _arguments.result_count(k), _arguments.seed(seed)
        with self._reading() as reader:
            return sample.sample_ids(reader, prepare(where, reader), k, start, bool(spread))

    def count(self, where: Region | None = None) -> int:
        """How many items match."""
        with self._reading() as reader:
            return select.count(reader, prepare(where, reader))

    def select(self, where: Region | None = None) -> NDArray[np.int64]:
        """The ids of all matches, ascending."""
        with self._reading() as reader:
            return select.select_ids(reader, prepare(where, reader))

    def select_ranks(self, where: Region | None = None) -> NDArray[np.int64]:
        """The ranks of all matches, ascending. A subtree wholly inside is not read."""
        with self._reading() as reader:
            return select.select_ranks(reader, prepare(where, reader))

    def sample_ranks(self, k: int, seed: Seed = None) -> NDArray[np.int64]:
        """`min(k, n)` evenly spaced ranks from a random start, ascending. No leaf is read.

        Ranks are positions in leaf order, from 1 to n, and change when the index does.
        """
        k, start = _arguments.result_count(k), _arguments.seed(seed)
        with self._reading() as reader:
            return sample.sample_ranks(reader, prepare(None, reader), k, start, True)

    def ids_at(self, ranks: Ids) -> NDArray[np.int64]:
        """The ids of the items at these ranks."""
        wanted = _arguments.ids(ranks, "ranks")
        with self._reading() as reader:
            wrong = np.flatnonzero((wanted < 1) | (wanted > reader.header.items))
            if len(wrong):
                raise ValueError(
                    f"ranks has {wanted[wrong[0]]} at row {wrong[0]}: ranks run from 1 to "
                    f"{reader.header.items}"
                )
            return locate.ids_at(reader, wanted)

    def ranks_of(self, ids: Ids) -> NDArray[np.int64]:
        """The ranks of these items. An absent id raises `KeyError`."""
        wanted = _arguments.ids(ids)
        with self._reading() as reader:
            return locate.ranks_of(reader, wanted)
