"""The attribute index of a bulk load: from columns, or copied by a compaction."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from rtree_engine._attributes import entries
from rtree_engine._attributes.catalog import Catalog, catalog_of
from rtree_engine._attributes.column import Column, holders_of
from rtree_engine._attributes.payloads import Payloads
from rtree_engine._attributes.rewrite import Loader
from rtree_engine._attributes.seek import rank_of, strings_between
from rtree_engine._attributes.strings import Strings
from rtree_engine._storage.format.header import Header
from rtree_engine._storage.reader import Reader
from rtree_engine.errors import CorruptIndexError

Ids = NDArray[np.int64]
Slots = NDArray[np.uint32]

_BLOCK = 1 << 13


def _blocks(start: int, stop: int, step: int = _BLOCK) -> Iterator[slice]:
    return (slice(first, min(first + step, stop)) for first in range(start, stop, step))


class GivenValues:
    """The attributes of the items to be loaded. Columns, ids and slots all go by row."""

    def __init__(self, columns: Mapping[str, Column], declared: Mapping[str, int]) -> None:
        self.catalog, self._columns = Catalog.declaring(declared).admit(columns, lambda tag: False)

    def holders(self, ids: Ids) -> NDArray[np.bool_]:
        """Which items have a value."""
        return holders_of(self._columns, len(ids))

    def strings(self, ids: Ids, slots: Slots) -> Iterator[Strings]:
        """The rows and postings, in order. An item that has no value has NO_SLOT."""
        by_id = np.argsort(ids, kind="stable")
        for block in _blocks(0, len(ids), max(1, _BLOCK // len(self.catalog.tags))):
            rows, strings = by_id[block], Strings()
            taken = {tag: column.take(rows) for tag, column in self._columns.items()}
            entries.add_rows(strings, ids[rows], slots[rows], taken)
            yield strings
        for tag, column in sorted(self._columns.items()):
            if column.kind >= entries.TEXT:
                strings = Strings()
                entries.add_postings(strings, ids, slots, tag, column)
                strings.sort()
                yield strings
                continue
            by_value = by_id[np.argsort(column.words[by_id], kind="stable")]
            for block in _blocks(0, len(ids)):
                rows, strings = by_value[block], Strings()
                entries.add_postings(strings, ids[rows], slots[rows], tag, column.take(rows))
                yield strings


class StoredValues:
    """The same for an index's own, which are streamed: only their slots change."""

    def __init__(self, reader: Reader) -> None:
        self._reader, self.catalog = reader, catalog_of(reader)

    def holders(self, ids: Ids) -> NDArray[np.bool_]:
        held = np.zeros(len(ids), bool)
        for _, rows in self._stored(ids, entries.POSTINGS):
            held[rows] = True
        return held

    def strings(self, ids: Ids, slots: Slots) -> Iterator[Strings]:
        for strings, rows in self._stored(ids, entries.NAMES):
            entries.replace_slots(strings, slots[rows])
            yield strings

    def _stored(self, ids: Ids, end: int) -> Iterator[tuple[Strings, NDArray[np.intp]]]:
        """From the rows up to the section `end`, with the row of each string that has a slot."""
        by_id = np.argsort(ids)
        ascending, owners = ids[by_id], np.empty(_BLOCK, np.int64)
        start, stop = (rank_of(self._reader, bytes([section])) for section in (entries.ROWS, end))
        for block in _blocks(start, stop):
            strings = strings_between(self._reader, block.start, block.stop)
            found = owners[: entries.slot_owners(strings, owners)]
            places = ascending.searchsorted(found)
            if (places == len(ids)).any() or (ascending[places] != found).any():
                raise CorruptIndexError("an item that is not in the index has attributes")
            yield strings, by_id[places]


def load_tree(
    header: Header,
    put: Callable[[bytes, bytes], None],
    catalog: Catalog,
    values: Iterable[Strings],
    named_ids: Ids,
    name_hashes: Sequence[int],
    payloads: Payloads,
) -> None:
    loader = Loader(header, put)
    loader.add(catalog.add_strings(Strings(), entries.CATALOG))
    for strings in values:
        loader.add(strings)
    hashes = np.asarray(name_hashes, np.uint32)
    by_hash = np.lexsort((named_ids, hashes))
    for block in _blocks(0, len(by_hash)):
        strings = Strings()
        entries.add_names(strings, named_ids[by_hash[block]], hashes[by_hash[block]])
        loader.add(strings)
    loader.add(catalog.add_strings(Strings(), entries.CATALOG_COPY))
    for strings in payloads.strings():
        loader.add(strings)
    header.payloads = header.next_payload = len(payloads.ids)
    loader.finish()
