"""A session: one snapshot of an index, and the nodes visited in it, kept from round to round."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NoReturn, Self

from rtree_engine._api.items import Operators
from rtree_engine._api.metadata import Metadata
from rtree_engine._storage.pool import Stats
from rtree_engine._storage.reader import Reader
from rtree_engine._storage.transactions.handle import Handle
from rtree_engine._storage.transactions.hold import SessionHold
from rtree_engine._validate.arguments import Seed
from rtree_engine.feedback import CategoryModel, Posterior, TargetModel
from rtree_engine.regions import Region

__all__ = ["Session"]


class Session(Operators):
    """Every read operator of an index, on the commit that was newest at `index.session()`.

    The pages that it visits are the last to be evicted from the pool, until a later region
    excludes them. While it is open the file cannot reuse the pages that writers replace.
    """

    def __init__(self, handle: Handle) -> None:
        self._dim, self._path = handle.dim, handle.path
        self._hold = handle.keep()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> NoReturn:
        raise TypeError("a session cannot be copied or pickled: pass its index instead")

    def _reading(self) -> AbstractContextManager[Reader, None]:
        return self._hold.reading()

    def _holding(self) -> SessionHold:
        return self._hold

    @property
    def path(self) -> Path:
        """The index's folder."""
        return self._path

    def posterior(
        self,
        model: TargetModel | CategoryModel,
        k: int,
        where: Region | None = None,
        prior: Mapping[int, float] | None = None,
        seed: Seed = None,
    ) -> Posterior:
        """A probability for each item of the region, to be weighed against screens of k items.

        `prior` maps ids to how many times likelier they are than the items it does not name.
        """
        return Posterior(self, model, k, where, prior, seed)

    def close(self) -> None:
        """Release the snapshot and the kept pages. Closing twice is harmless."""
        self._hold.close()

    @property
    def closed(self) -> bool:
        """Whether this session, or its index, has been closed."""
        return self._hold.snapshot is None

    @property
    def stats(self) -> Stats:
        """This session's own page traffic, which also counts towards the index's."""
        return self._hold.stats

    @property
    def kept_pages(self) -> int:
        """How many of the pool's pages this session keeps."""
        return self._hold.kept_pages

    @property
    def metadata(self) -> Metadata:
        """The index's metadata as of this snapshot."""
        return Metadata(self._reading)
