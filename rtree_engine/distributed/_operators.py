"""The read operators of a sharded index and its sessions: ask every shard, and merge."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import Any, NoReturn, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtree_engine import Neighbors, Region
from rtree_engine._api.limits import MAX_RESULTS
from rtree_engine._validate import arguments as _arguments
from rtree_engine._validate import selectors
from rtree_engine._validate.arguments import Ids, Names, Seed
from rtree_engine.distributed import _merging, _questions
from rtree_engine.distributed._attributes import public_types
from rtree_engine.distributed._cluster import Cluster
from rtree_engine.distributed._manifest import Manifest, Shard
from rtree_engine.distributed._warm import Traffic, Visit

T = TypeVar("T")

FIRST_PAGE = 128  # of `neighbors`


class ShardedOperators(ABC):
    _cluster: Cluster
    _traffic: tuple[Traffic, ...]
    """This object's own counters first."""

    @abstractmethod
    def _state(self) -> Manifest:
        """The state that the next operator is to see."""

    def _ask(
        self, state: Manifest, question: Callable[[Visit], T], only: Sequence[Shard] | None = None
    ) -> list[T]:
        return self._cluster.ask(state, question, self._traffic, only)

    def _each(self, state: Manifest, operator: str, *arguments: Any, **options: Any) -> list[Any]:
        return self._ask(state, partial(_questions.operator, operator, arguments, options))

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            f"a {type(self).__name__} cannot be pickled, because its Dask client is a connection "
            "of this process: pass its path, and call ShardedIndex.open with a client there"
        )

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __len__(self) -> int:
        return self._state().items

    def __contains__(self, item: object) -> bool:
        state, key = self._state(), selectors.sought(item)
        if isinstance(key, str):
            return any(self._each(state, "__contains__", key))
        return bool(self._holders(state, key))

    @property
    def dim(self) -> int:
        """How many numbers a vector has."""
        return self._state().dim

    @property
    def revision(self) -> int:
        """A number that grows whenever a manifest is published."""
        return self._state().revision

    @property
    def attribute_types(self) -> dict[str, str]:
        """Each attribute's type, as in `Index.attribute_types`."""
        return public_types(self._state().attributes)

    @property
    def metadata(self) -> Mapping[str, bytes]:
        """The metadata that the build was given."""
        return MappingProxyType(self._state().metadata)

    @property
    def stats(self) -> Traffic:
        """The `page_reads` and `pool_hits` of the queries made here, summed over the shards."""
        return self._traffic[0]

    def info(self) -> dict[str, int]:
        """The sizes of one state, by name. Every shard is opened."""
        state = self._state()
        return {
            "items": state.items,
            "dim": state.dim,
            "shards": len(state.shards),
            "pages": sum(self._ask(state, _questions.page_count)),
            "bytes": sum(shard.bytes for shard in state.shards),
            "revision": state.revision,
        }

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
        """As `Index.knn`. `workers` is the number of threads for each shard."""
        state, k = self._state(), _arguments.result_count(k)
        points = _arguments.points(query, "query", state.dim)
        parts = self._each(state, "knn", points, k, where, metric, weights, workers=workers)
        return _merging.nearest(parts, k)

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
        """As `Index.knn_multi`."""
        state, k = self._state(), _arguments.result_count(k)
        rows = _arguments.points(points, "points", state.dim)
        options = {"combine": combine, "point_weights": point_weights}
        parts = self._each(state, "knn_multi", rows, k, where, metric, weights, **options)
        return _merging.nearest(parts, k)

    def neighbors(
        self,
        query: ArrayLike,
        where: Region | None = None,
        metric: str = "l2",
        weights: ArrayLike | None = None,
    ) -> Iterator[tuple[float, int]]:
        """As `Index.neighbors`: all come from the state at this call."""
        state = self._state()
        point = _arguments.points(query, "query", state.dim).copy()
        if point.ndim != 1:
            raise ValueError(f"query must have shape ({state.dim},), not {point.shape}")

        def search(k: int) -> Neighbors:
            return _merging.nearest(self._each(state, "knn", point, k, where, metric, weights), k)

        def results(page: Neighbors) -> Iterator[tuple[float, int]]:
            given, k = 0, FIRST_PAGE
            while True:
                yield from zip(*(column[given:].tolist() for column in page), strict=True)
                if len(page.ids) < k:
                    return
                given, k, page = k, 4 * k, search(4 * k)

        return results(search(FIRST_PAGE))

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
        """As `Index.within`."""
        state = self._state()
        points = _arguments.points(query, "query", state.dim)
        rows = np.atleast_2d(points)
        parts = self._each(state, "within", rows, radius, where, metric, weights, workers=workers)
        if sum(len(found.ids) for part in parts for found in part) > MAX_RESULTS:
            raise ValueError(
                f"a radius of {radius:g} gives more than {MAX_RESULTS:,} results, which is too "
                "many to hold in memory: use a smaller one, or fewer queries at a time"
            )
        merged = [_merging.nearest(found, None) for found in zip(*parts, strict=True)]
        return merged[0] if points.ndim == 1 else merged

    def count(self, where: Region | None = None) -> int:
        """How many items match."""
        return sum(self._each(self._state(), "count", where))

    def select(self, where: Region | None = None) -> NDArray[np.int64]:
        """The ids of all matches, ascending."""
        ids: NDArray[np.int64] = np.concatenate(self._each(self._state(), "select", where))
        ids.sort(kind="stable")
        return ids

    def sample(
        self, k: int, where: Region | None = None, seed: Seed = None, spread: bool = True
    ) -> NDArray[np.int64]:
        """As `Index.sample`: every match is equally likely, whichever shard it is in."""
        state, k = self._state(), _arguments.result_count(k)
        rng = np.random.default_rng(_arguments.seed(seed))
        sizes = _merging.quotas(self._each(state, "count", where), k, bool(spread), rng)
        drawn = {shard: size for shard, size in zip(state.shards, sizes, strict=True) if size}
        orders = {shard.name: (size, _arguments.seed(rng)) for shard, size in drawn.items()}
        parts = self._ask(state, partial(_questions.sample, orders, where, spread), list(drawn))
        return rng.permutation(np.concatenate([np.empty(0, np.int64), *parts]))

    def get(self, ids: Ids) -> NDArray[np.float32]:
        """As `Index.get`."""
        state, grid = self._state(), _arguments.id_grid(ids)
        parts, rows = self._look_up(state, "get", grid)
        vectors: NDArray[np.float32] = np.concatenate(parts)[rows]
        return vectors.reshape(*grid.shape, state.dim)

    def names(self, ids: Ids) -> list[Any]:
        """As `Index.names`."""
        grid = _arguments.id_grid(ids)
        return _merging.listed(*self._look_up(self._state(), "names", grid), grid)

    def attributes(self, ids: Ids, only: Iterable[str] | None = None) -> dict[str, list[Any]]:
        """As `Index.attributes`."""
        state, grid = self._state(), _arguments.id_grid(ids)
        names = (
            [only] if isinstance(only, str) else list(state.attributes if only is None else only)
        )
        parts, rows = self._look_up(state, "attributes", grid, only=names)
        for name in names:
            for part in parts if state.attributes[name] == "float" else ():
                if int in map(type, part[name]):  # a shard written before the attribute widened
                    part[name] = [value if value is None else float(value) for value in part[name]]
        return {name: _merging.listed([part[name] for part in parts], rows, grid) for name in names}

    def payloads(self, ids: Ids) -> list[Any]:
        """As `Index.payloads`."""
        grid = _arguments.id_grid(ids)
        return _merging.listed(*self._look_up(self._state(), "payloads", grid), grid)

    def find(self, names: Names) -> NDArray[np.int64]:
        """As `Index.find`."""
        wanted = selectors.wanted(names)
        found = self._named(self._state(), wanted)
        return np.array([found[name] for name in wanted], np.int64)

    def _look_up(
        self, state: Manifest, operator: str, grid: NDArray[np.int64], **options: Any
    ) -> tuple[list[Any], NDArray[np.intp]]:
        """The shards' values, and the place of each id among them all."""
        distinct = np.unique(grid)
        question = partial(_questions.look_up, operator, distinct, options)
        answers = self._ask(state, question, _possible(state, distinct) or state.shards[:1])
        held, parts = zip(*answers, strict=True)
        return list(parts), _merging.places(np.concatenate(held), grid.ravel())

    def _holders(self, state: Manifest, ids: NDArray[np.int64]) -> dict[Shard, NDArray[np.int64]]:
        """Each shard that has any of the ids, and which it has."""
        distinct = np.unique(ids)
        shards = _possible(state, distinct)
        held = self._ask(state, partial(_questions.held, distinct), shards)
        return {shard: own for shard, own in zip(shards, held, strict=True) if len(own)}

    def _named(self, state: Manifest, names: Sequence[str]) -> dict[str, int]:
        found: dict[str, int] = {}
        for part in self._ask(state, partial(_questions.find, names)):
            for name, id in part.items():
                if found.setdefault(name, id) != id:
                    raise ValueError(
                        f"several items have the name {name!r:.300}: {found[name]} and {id}"
                    )
        return found


def _possible(state: Manifest, ids: NDArray[np.int64]) -> list[Shard]:
    return [shard for shard in state.shards if len(_questions.in_range(ids, shard))]
