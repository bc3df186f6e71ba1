"""A transaction that is an object, and so can be handed between threads and tasks."""

from typing import NoReturn

from rtree_engine._api.metadata import MutableMetadata
from rtree_engine._api.writes import WriteOperators
from rtree_engine._storage.transactions.movable import Movable

__all__ = ["Transaction"]


class Transaction(Movable, WriteOperators):
    """Every read and write operator of an index, on changes that nobody else sees until `commit`.

    `Index.begin` makes one. It holds the index's write lock until it ends. Any thread or task may
    use it, one call at a time. A call that fails undoes only its own writes. A transaction that is
    dropped without a commit rolls back.
    """

    def __reduce__(self) -> NoReturn:
        raise TypeError("a transaction cannot be copied or pickled: pass its index instead")

    @property
    def metadata(self) -> MutableMetadata:
        """The index's metadata. Changes to it are part of this transaction."""
        return MutableMetadata(self._reading, self._writing)
