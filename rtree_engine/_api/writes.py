"""The write operators, which an index and its transactions share."""

from abc import abstractmethod
from contextlib import AbstractContextManager

import numpy as np
from numpy.typing import NDArray

from rtree_engine._api.items import Operators
from rtree_engine._attributes.columns import Attributes, columns_of
from rtree_engine._query.knn.statistics import note_changes
from rtree_engine._query.select import select_ids
from rtree_engine._storage.reader import Reader
from rtree_engine._storage.snapshot import WriteSet
from rtree_engine._tree import locate, update
from rtree_engine._validate import arguments, selectors
from rtree_engine._validate.arguments import Ids, Names, Vectors
from rtree_engine._validate.payloads import GivenPayloads, encoded
from rtree_engine.regions import Region, prepare


class WriteOperators(Operators):
    @abstractmethod
    def _writing(self) -> AbstractContextManager[tuple[WriteSet, Reader]]:
        """One atomic write: its changes, and a reader that sees them."""

    def insert(
        self,
        vectors: Vectors,
        ids: Ids | None = None,
        names: Names | None = None,
        *,
        attributes: Attributes = None,
        payloads: GivenPayloads = None,
    ) -> NDArray[np.int64]:
        """Add one vector or several, atomically, and return their ids.

        Ids default to those after the greatest present. One that is present raises `ValueError`.
        """
        rows = np.atleast_2d(arguments.points(vectors, "vectors", self._dim))
        given = None if ids is None else arguments.distinct_ids(ids, len(rows)).copy()
        texts = [""] * len(rows) if names is None else arguments.names(names, len(rows))
        columns = columns_of(attributes, len(rows))
        data = None if payloads is None else list(encoded(payloads, len(rows)))
        with self._writing() as (write_set, reader):
            new = update.fresh_ids(reader, len(rows)) if given is None else given
            present = locate.id_map_values(reader, new)[0]
            if present.any():
                row = present.argmax()
                raise ValueError(f"ids has {new[row]} at row {row}, which is already in the index")
            update.add(write_set, reader, rows, new, texts, columns, data)
            note_changes(reader, len(rows))
        return new

    def upsert(
        self,
        vectors: Vectors,
        ids: Ids | None = None,
        names: Names | None = None,
        *,
        attributes: Attributes = None,
        payloads: GivenPayloads = None,
    ) -> NDArray[np.int64]:
        """Add or replace items, atomically, and return their ids. Without `ids`, `names` match.

        A replaced item keeps whatever is not given: its name, its payload and any attribute.
        """
        rows = np.atleast_2d(arguments.points(vectors, "vectors", self._dim))
        given = None if ids is None else arguments.distinct_ids(ids, len(rows)).copy()
        texts = None if names is None else arguments.names(names, len(rows))
        keys = selectors.distinct(texts) if given is None else ()
        columns = columns_of(attributes, len(rows))
        data = None if payloads is None else list(encoded(payloads, len(rows)))
        with self._writing() as (write_set, reader):
            if given is None:
                given = update.ids_for_names(reader, keys)
            update.replace(write_set, reader, rows, given, texts, columns, data)
            note_changes(reader, len(rows))
        return given

    def set_attributes(self, ids: Ids, attributes: Attributes) -> None:
        """Set some attributes of items, atomically; None unsets. An absent id raises `KeyError`."""
        given = selectors.ordered_ids(ids)
        columns = columns_of(attributes, len(given))
        with self._writing() as (write_set, reader):
            update.set_attributes(write_set, reader, given, columns)

    def drop_attribute(self, name: str) -> None:
        """Remove an attribute, with its type and every item's value, atomically."""
        with self._writing() as (write_set, reader):
            update.drop_attribute(write_set, reader, name)

    def delete(
        self, ids: Ids | None = None, *, names: Names | None = None, where: Region | None = None
    ) -> int:
        """Remove items by id, by name or by region, atomically, and return how many there were."""
        selectors.require_one_way(ids, names, where)
        given = None if ids is None else arguments.ids(ids)
        keys = () if names is None else selectors.wanted(names)
        with self._writing() as (write_set, reader):
            if where is not None:
                given = select_ids(reader, prepare(where, reader))
            elif given is None:
                given = update.ids_named(reader, keys)
            removed = update.remove(write_set, reader, given)
            note_changes(reader, removed)
        return removed
