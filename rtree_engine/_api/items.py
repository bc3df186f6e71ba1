"""The read operators that look items up, count and sample them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtree_engine._api.distances import DistanceOperators
from rtree_engine._attributes.catalog import catalog_of
from rtree_engine._attributes.names import find, has_name
from rtree_engine._attributes.payloads import payload_of
from rtree_engine._query import sample, select
from rtree_engine._storage.format.header import Header
from rtree_engine._tree import locate, update
from rtree_engine._tree.attributes import stored
from rtree_engine._validate import arguments, selectors
from rtree_engine._validate.arguments import Ids, Names, Seed
from rtree_engine.regions import Region, prepare


class Operators(DistanceOperators):
    def _header(self) -> Header:
        with self._reading() as reader:
            return reader.header

    def __len__(self) -> int:
        return self._header().items

    def __contains__(self, item: object) -> bool:
        """Whether an item has this id, or this name."""
        key = selectors.sought(item)
        with self._reading() as reader:
            if isinstance(key, str):
                return has_name(reader, key)
            return len(key) > 0 and bool(locate.id_map_values(reader, key)[0][0])

    @property
    def dim(self) -> int:
        """How many numbers a vector has."""
        return self._dim

    @property
    def page_count(self) -> int:
        """The pages in use: nodes, id map, wide vectors, attributes, payloads, index of names."""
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
            "payloads": header.payloads,
            "unique_names": header.unique_names,
        }

    def get(self, ids: Ids) -> NDArray[np.float32]:
        """The stored vectors, as `(n, dim)`, or `(m, k, dim)` for the `(m, k)` ids of a batch.

        An absent id raises `KeyError`.
        """
        wanted = arguments.id_grid(ids)
        with self._reading() as reader:
            return locate.vectors_of(reader, wanted.ravel()).reshape(*wanted.shape, self._dim)

    def names(self, ids: Ids) -> list[Any]:
        """The text stored with each item, or ""; a list for each row of a batch's 2-D ids.

        An absent id raises `KeyError`.
        """
        wanted = arguments.id_grid(ids)
        with self._reading() as reader:
            return arguments.nested(update.names_of(reader, wanted.ravel()), wanted)

    def find(self, names: Names) -> NDArray[np.int64]:
        """The id of the item with each name.

        A name that no item has raises `KeyError`, and one that several have `ValueError`.
        """
        wanted = selectors.wanted(names)
        with self._reading() as reader:
            ids, present = find(reader, wanted)
        if not present.all():
            raise KeyError(wanted[int(present.argmin())])
        return ids

    def attributes(self, ids: Ids, only: Iterable[str] | None = None) -> dict[str, list[Any]]:
        """A list of the items' values for every attribute, or `only` some; None where unset.

        An absent id raises `KeyError`.
        """
        grid = arguments.id_grid(ids)
        with self._reading() as reader:
            update.require_present(reader, grid.ravel())
            columns = stored(reader, grid.ravel(), [only] if isinstance(only, str) else only)
        return {name: arguments.nested(column.values(), grid) for name, column in columns.items()}

    def payloads(self, ids: Ids) -> list[Any]:
        """The JSON value or bytes stored with each item, or None; nested as `names` are.

        An absent id raises `KeyError`.
        """
        grid = arguments.id_grid(ids)
        with self._reading() as reader:
            update.require_present(reader, grid.ravel())
            found = [payload_of(reader, item) for item in grid.ravel().tolist()]
        return arguments.nested(found, grid)

    @property
    def attribute_types(self) -> dict[str, str]:
        """Each attribute's type: "integer", "float", "boolean", "text", "timestamp" or "list".

        One that has only ever been given None is "empty".
        """
        with self._reading() as reader:
            return catalog_of(reader).types()

    def sample(
        self, k: int, where: Region | None = None, seed: Seed = None, spread: bool = True
    ) -> NDArray[np.int64]:
        """`min(k, matches)` distinct ids in random order, every match being equally likely.

        `spread=True` also spreads them over the leaves; `False` is a simple random sample.
        """
        k, start = arguments.result_count(k), arguments.seed(seed)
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
        k, start = arguments.result_count(k), arguments.seed(seed)
        with self._reading() as reader:
            return sample.sample_ranks(reader, prepare(None, reader), k, start, True)

    def ids_at(self, ranks: Ids) -> NDArray[np.int64]:
        """The ids of the items at these ranks."""
        wanted = arguments.ids(ranks, "ranks")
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
        wanted = arguments.ids(ids)
        with self._reading() as reader:
            return locate.ranks_of(reader, wanted)
