"""The index: opening, building and changing it. Its read operators are in `_operators`."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, suppress
from numbers import Real
from pathlib import Path
from typing import Self

import numpy as np

from rtree_engine._api import metadata as _metadata
from rtree_engine._api.writes import WriteOperators
from rtree_engine._attributes.columns import Attributes, AttributeTypes, columns_of, declared_kinds
from rtree_engine._attributes.load import GivenValues
from rtree_engine._attributes.names import require_distinct
from rtree_engine._query.knn.statistics import analyze
from rtree_engine._storage.folder.index_folder import new_index_folder
from rtree_engine._storage.format.header import MAX_DIM, MIN_CAPACITY, Header
from rtree_engine._storage.pool import Stats
from rtree_engine._storage.reader import Reader
from rtree_engine._storage.snapshot import WriteSet
from rtree_engine._storage.transactions.backup import copy_commit
from rtree_engine._storage.transactions.handle import Handle
from rtree_engine._storage.transactions.hold import Hold
from rtree_engine._support.progress import Progress
from rtree_engine._tree.bulk.compact import rewrite
from rtree_engine._tree.bulk.load import Contents, bulk_load
from rtree_engine._tree.check.checker import find_problems
from rtree_engine._validate import arguments, collection
from rtree_engine._validate.arguments import Ids, Names, PathLike, Vectors
from rtree_engine._validate.payloads import GivenPayloads, spooled
from rtree_engine.errors import CorruptIndexError
from rtree_engine.session import Session
from rtree_engine.transaction import Transaction

__all__ = ["Index"]

DEFAULT_POOL_PAGES = 131_072


def _pool_size(pool_pages: int | None) -> int:
    return arguments.integer(
        DEFAULT_POOL_PAGES if pool_pages is None else pool_pages, "pool_pages", 1
    )


def _timeout(seconds: float | None) -> float | None:
    if seconds is None:
        return None
    if isinstance(seconds, bool) or not isinstance(seconds, Real):
        raise TypeError(f"timeout must be a number of seconds or None, not {seconds!r}")
    if not seconds >= 0:
        raise ValueError(f"timeout must be at least 0, not {seconds!r}")
    return float(seconds)


class Index(WriteOperators):
    """An R*-tree of vectors in a folder, made by `build`, `create` or `open`.

    Threads may share one. Each query sees one committed state, and writers take turns, across
    threads and processes. Pickling or copying an index opens its folder again.
    """

    def __init__(
        self, path: PathLike, readonly: bool = False, pool_pages: int | None = None
    ) -> None:
        self._pool_pages = _pool_size(pool_pages)
        self._store = Handle(arguments.path(path), bool(readonly), self._pool_pages)
        self._dim = self._store.dim

    @classmethod
    def open(cls, path: PathLike, readonly: bool = False, pool_pages: int | None = None) -> Self:
        """Open an existing index. A folder that cannot be written opens read-only.

        `pool_pages` bounds the buffer pool, in 4 KB pages; the default is 512 MB. Memory is taken
        only as pages are read.
        """
        return cls(path, readonly, pool_pages)

    @classmethod
    def build(
        cls,
        path: PathLike,
        vectors: Vectors,
        ids: Ids | None = None,
        names: Names | None = None,
        *,
        metadata: Mapping[str, bytes] | None = None,
        node_capacity: int | None = None,
        pool_pages: int | None = None,
        progress: Progress | None = None,
        attributes: Attributes = None,
        payloads: GivenPayloads = None,
        attribute_types: AttributeTypes = None,
        unique_names: bool = False,
    ) -> Self:
        """Bulk load `(n, dim)` vectors into a new index, whole or not at all, and open it.

        Ids default to 0..n-1. A mapped array, or a generator of rows or batches, need not fit in
        memory. `node_capacity` makes nodes smaller than a page allows, for experiments.
        `attributes` maps names to columns of values, or is a data frame. `payloads` has a JSON
        value, bytes or None for each item. `progress(done, total)` is called as items are placed.
        The last two arguments are as in `create`.
        """
        folder_path, pool_pages = arguments.path(path), _pool_size(pool_pages)
        if node_capacity is not None:
            node_capacity = arguments.integer(node_capacity, "node_capacity", MIN_CAPACITY)
        declared = declared_kinds(attribute_types)
        with new_index_folder(folder_path) as folder:
            array = collection.gather(vectors, folder.path)
            count, dim = array.shape
            given = np.arange(count) if ids is None else arguments.distinct_ids(ids, count)
            texts = () if names is None else arguments.names(names, count)
            header = Header.empty(dim, node_capacity)
            if unique_names:
                require_distinct(texts)
                header.unique_names = True
            contents = Contents(
                array,
                given,
                texts,
                _metadata.records_of(metadata),
                GivenValues(columns_of(attributes, count), declared),
                spooled(payloads, given, folder.path),
            )
            bulk_load(folder, header, contents, progress, analyze)
        return cls(folder_path, False, pool_pages)

    @classmethod
    def create(
        cls,
        path: PathLike,
        dim: int,
        *,
        node_capacity: int | None = None,
        pool_pages: int | None = None,
        attribute_types: AttributeTypes = None,
        unique_names: bool = False,
    ) -> Self:
        """Make an empty index for vectors of `dim` numbers, and open it.

        `attribute_types` fixes some attributes' types for good, as in `{"price": float}`. With
        `unique_names`, a write that would give two items one name raises `ValueError`.
        """
        return cls.build(
            path,
            np.empty((0, arguments.integer(dim, "dim", 1, MAX_DIM)), np.float32),
            node_capacity=node_capacity,
            pool_pages=pool_pages,
            attribute_types=attribute_types,
            unique_names=unique_names,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Callable[..., Self], tuple[Path, bool, int]]:
        return type(self).open, (self.path, self.readonly, self._pool_pages)

    def __repr__(self) -> str:
        return f"<{'closed ' * self.closed}Index of {self._dim} dimensions at {str(self.path)!r}>"

    def _reading(self) -> AbstractContextManager[Reader, None]:
        return self._store.reading()

    def _writing(self) -> AbstractContextManager[tuple[WriteSet, Reader], None]:
        return self._store.writing()

    def _holding(self) -> Hold:
        return self._store.holding()

    def close(self) -> None:
        """Close the index and its sessions, and roll back its open transactions.

        Queries running on other threads finish first.
        """
        self._store.close()

    @property
    def closed(self) -> bool:
        """Whether `close` has been called."""
        return self._store.closed

    @property
    def path(self) -> Path:
        """The index's folder."""
        return self._store.path

    @property
    def readonly(self) -> bool:
        """Whether writes are refused."""
        return self._store.readonly

    @property
    def pool_pages(self) -> int:
        """The most pages that the buffer pool holds."""
        return self._pool_pages

    @property
    def stats(self) -> Stats:
        """Page traffic through this handle and its sessions, since it was opened."""
        return self._store.stats

    @property
    def metadata(self) -> _metadata.MutableMetadata:
        """A mapping from text to bytes that is stored, and committed, with the items."""
        return _metadata.MutableMetadata(self._reading, self._store.writing)

    def clear_pool(self) -> None:
        """Empty the buffer pool, so that the next query is cold. The counters run on."""
        self._store.clear_pool()

    def session(self) -> Session:
        """A snapshot of the newest commit, for a run of related queries."""
        return Session(self._store)

    def transaction(self, timeout: float | None = None) -> AbstractContextManager[Self, None]:
        """Make the writes inside a `with` block one commit: all of them, or none.

        The block's own calls on this index join it, and its queries see its writes at once. Calls
        from other threads and tasks do not. Blocks nest, and an inner one that fails undoes only
        its own writes. After `timeout` seconds of waiting for other writers, it raises
        `TimeoutError`.
        """
        return self._store.block(self, _timeout(timeout))

    def begin(self, timeout: float | None = None) -> Transaction:
        """Start a transaction that has its own operators, and may move between threads and tasks.

        Use it in a `with` or `async with` block, or end it with `commit` or `rollback`. Calls on
        the index itself do not join it. After `timeout` seconds of waiting for other writers, it
        raises `TimeoutError`. On an event loop that wait is left to the block, or the first call.
        """
        return Transaction(self._store, _timeout(timeout))

    def compact(self, *, progress: Progress | None = None) -> None:
        """Bulk load the items again into a new file, which replaces the old one atomically.

        Readers carry on meanwhile and other writers wait. It is safe to kill. Ranks change.
        """
        with self._store.locked() as folder, self._reading() as reader:
            self.stats.page_writes += rewrite(folder, reader, progress, analyze)
        with suppress(ValueError):
            len(self)  # moves to the new file, so that the old one's space is freed now

    def backup(self, path: PathLike, *, progress: Progress | None = None) -> None:
        """Copy the newest commit to a new index, whole or not at all. Others read and write on.

        Damage is not copied: it raises `CorruptIndexError`.
        """
        with self._store.snapshot() as snapshot:
            copy_commit(snapshot, arguments.path(path), progress)

    def check(self) -> list[str]:
        """Read the whole index from its file; returns a sentence for each problem found."""
        try:
            with self._store.reading_afresh() as reader:
                return find_problems(reader)
        except CorruptIndexError as error:
            return [f"The index cannot be read: {error.args[0]}."]
