"""The sharded index: opening, building and changing it. Its read operators are in `_operators`."""

import weakref
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from rtree_engine import Region
from rtree_engine._support.progress import Progress
from rtree_engine._validate import arguments, selectors
from rtree_engine._validate.arguments import Ids, Names, PathLike
from rtree_engine.distributed import _build
from rtree_engine.distributed._attributes import bracketed
from rtree_engine.distributed._cluster import Call, Client, Cluster
from rtree_engine.distributed._folder import SharedFolder
from rtree_engine.distributed._manifest import Manifest
from rtree_engine.distributed._operators import ShardedOperators
from rtree_engine.distributed._session import ShardedSession
from rtree_engine.distributed._shard import problems_of
from rtree_engine.distributed._sources import Source
from rtree_engine.distributed._table import Table, written
from rtree_engine.distributed._update import Update, fresh_ids
from rtree_engine.distributed._warm import Traffic
from rtree_engine.readers import ReadOptions

T = TypeVar("T")

DEFAULT_POOL_PAGES = 131_072


def _cluster_for(client: Client, path: PathLike, pool_pages: int | None) -> Cluster:
    pages = DEFAULT_POOL_PAGES if pool_pages is None else pool_pages
    return Cluster(client, arguments.path(path), arguments.integer(pages, "pool_pages", 1))


class ShardedIndex(ShardedOperators):
    """Ordinary indexes in a shared folder, which a Dask cluster searches as one.

    The client and every worker must reach the folder by the same path. Each query sees one
    manifest. A write publishes new shards and a new manifest, all or nothing.
    """

    def __init__(self, client: Client, path: PathLike, pool_pages: int | None = None) -> None:
        self._cluster, self._traffic = _cluster_for(client, path, pool_pages), (Traffic(),)
        self._folder, self._closed = SharedFolder(self._cluster.root), False
        self._sessions: weakref.WeakSet[ShardedSession] = weakref.WeakSet()
        self._state()

    @classmethod
    def open(cls, client: Client, path: PathLike, pool_pages: int | None = None) -> Self:
        """Open a sharded index on the cluster of a `dask.distributed.Client`.

        A worker divides `pool_pages` among its shards; the default is 512 MB.
        """
        return cls(client, path, pool_pages)

    @classmethod
    def build(
        cls,
        client: Client,
        path: PathLike,
        vectors: Any,
        ids: Any = None,
        names: Any = None,
        *,
        attributes: Any = None,
        shards: int | None = None,
        options: ReadOptions | None = None,
        metadata: Mapping[str, bytes] | None = None,
        pool_pages: int | None = None,
        progress: Progress | None = None,
        payloads: Any = None,
    ) -> Self:
        """Build from a Dask array or data frame, or vector files, whole or not at all, and open it.

        `ids`, `names`, `attributes` and `payloads` are as in `Index.build`, or are Dask
        collections. The first three may also name columns of the data frame.
        `options` says how to read files, or which `columns` of a data
        frame make up the vector. By default there is a shard for each worker, or more if they are
        large. `progress(done, total)` counts the parts read, and then the shards built. After a
        kill, the same call reuses the shards that were finished.
        """
        cluster = _cluster_for(client, path, pool_pages)
        source = Source(vectors, ids, names, attributes, options, payloads)
        _build.build(cluster, source, shards, metadata, progress)
        return cls(client, cluster.root, pool_pages)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<{'closed ' * self._closed}ShardedIndex at {str(self.path)!r}>"

    def _state(self) -> Manifest:
        if self._closed:
            raise ValueError("the index is closed")
        return self._folder.read()

    def close(self) -> None:
        """Close the index and its sessions. The client stays open, and the workers warm."""
        self._closed = True
        for session in list(self._sessions):
            session.close()

    @property
    def closed(self) -> bool:
        """Whether `close` has been called."""
        return self._closed

    @property
    def path(self) -> Path:
        """The folder of the manifest and the shards."""
        return self._folder.path

    def session(self) -> ShardedSession:
        """The newest state, for a run of related queries."""
        session = ShardedSession(self._cluster, self._state(), self._traffic[0])
        self._sessions.add(session)
        return session

    def insert(
        self,
        vectors: Any,
        ids: Any = None,
        names: Any = None,
        *,
        attributes: Any = None,
        options: ReadOptions | None = None,
        progress: Progress | None = None,
        payloads: Any = None,
    ) -> NDArray[np.int64]:
        """As `Index.insert`, from any source that `build` takes."""
        source = Source(vectors, ids, names, attributes, options, payloads)
        return self._store(source, False, progress)

    def upsert(
        self,
        vectors: Any,
        ids: Any = None,
        names: Any = None,
        *,
        attributes: Any = None,
        options: ReadOptions | None = None,
        progress: Progress | None = None,
        payloads: Any = None,
    ) -> NDArray[np.int64]:
        """As `Index.upsert`, from any source that `build` takes."""
        source = Source(vectors, ids, names, attributes, options, payloads)
        return self._store(source, True, progress)

    def set_attributes(self, ids: Ids, attributes: Any) -> None:
        """As `Index.set_attributes`."""
        given = selectors.ordered_ids(ids)
        attributes = bracketed(attributes, self._state().attributes)
        with self._folder.working() as work:
            table = written(work, len(given), ids=given, attributes=attributes)

            def plan(update: Update) -> None:
                holders = self._holders(update.base, given)
                absent = ~np.isin(given, np.concatenate([given[:0], *holders.values()]))
                if absent.any():
                    raise KeyError(int(given[absent.argmax()]))
                update.store(table, given, holders)

            self._commit(work, plan, None)

    def drop_attribute(self, name: str) -> None:
        """As `Index.drop_attribute`. Every shard is written again."""
        self._state()
        with self._folder.working() as work:
            self._commit(work, lambda update: update.drop(name), None)

    def delete(
        self, ids: Ids | None = None, *, names: Names | None = None, where: Region | None = None
    ) -> int:
        """As `Index.delete`."""
        selectors.require_one_way(ids, names, where)
        given = None if ids is None else arguments.ids(ids)
        keys = () if names is None else selectors.wanted(names)

        def plan(update: Update) -> int:
            doomed = given
            if where is not None:
                doomed = np.concatenate(self._each(update.base, "select", where))
            elif doomed is None:
                doomed = arguments.ids(self._named(update.base, keys).values())
            holders = self._holders(update.base, doomed)
            update.delete(holders)
            return sum(map(len, holders.values()))

        self._state()
        with self._folder.working() as work:
            return self._commit(work, plan, None)

    def check(self) -> list[str]:
        """Read every shard from its file; returns a sentence for each problem found."""
        calls = [Call(problems_of, self.path, shard) for shard in self._state().shards]
        return [problem for found in self._cluster.run("check", calls) for problem in found]

    def prune(self) -> int:
        """Delete replaced shards and what killed writers left, and return how many shards.

        Sessions that still use those shards then fail, and so do writes that are under way.
        """
        self._state()
        return self._folder.prune()

    def _store(
        self, source: Source, replacing: bool, progress: Progress | None
    ) -> NDArray[np.int64]:
        state = self._state()
        source = replace(source, attributes=bracketed(source.attributes, state.attributes))
        with self._folder.working() as work:
            table = source.table(self._cluster, work, progress, state)
            if replacing:
                source.require_key(table)

            def plan(update: Update) -> NDArray[np.int64]:
                ids = self._ids_for(update.base, table, replacing)
                holders = self._holders(update.base, ids)
                if holders and not replacing:
                    row = np.isin(ids, np.concatenate(list(holders.values()))).argmax()
                    raise ValueError(
                        f"ids has {ids[row]} at row {row}, which is already in the index"
                    )
                update.store(replace(table, ids=written(work, len(ids), ids=ids).ids), ids, holders)
                return ids

            return self._commit(work, plan, progress)

    def _ids_for(self, state: Manifest, table: Table, replacing: bool) -> NDArray[np.int64]:
        if table.ids or not table.count:
            return arguments.distinct_ids(table.read_ids(), table.count)
        if not replacing:
            return fresh_ids(state, table.count)
        names = selectors.distinct(table.read_names())
        found = self._named(state, names)
        fresh = iter(fresh_ids(state, len(names) - len(found)))
        return np.array([found[name] if name in found else next(fresh) for name in names], np.int64)

    def _commit(self, work: Path, plan: Callable[[Update], T], progress: Progress | None) -> T:
        """If another writer publishes first, the change is planned again on its manifest."""
        while True:
            update = Update(self._cluster, work, self._state())
            result = plan(update)
            new = update.carry_out(progress)
            if new is update.base or self._folder.publish(work, update.base, new):
                return result
