"""Whole writes: items together with their names, attributes, payloads and keys."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from rtree_engine._attributes.column import Column
from rtree_engine._attributes.names import change_names, find, require_unused, upgrade
from rtree_engine._attributes.payloads import add_payloads, forget_payloads
from rtree_engine._attributes.rewrite import ADDED, REMOVED
from rtree_engine._encoding.projection import Projection, sample_rows
from rtree_engine._storage.format import records
from rtree_engine._storage.format.header import MAX_ITEMS
from rtree_engine._storage.reader import Reader
from rtree_engine._storage.snapshot import WriteSet
from rtree_engine._support.blocks import blocks
from rtree_engine._tree import attributes, locate
from rtree_engine._tree.delete import delete_items
from rtree_engine._tree.insert import insert_items
from rtree_engine._tree.inspect import read_id_page
from rtree_engine.errors import CorruptIndexError

#: A basis fitted on fewer wide vectors than this is fitted again when there are this many.
ENOUGH_TO_FIT = 512


def require_present(reader: Reader, ids: NDArray[np.int64]) -> None:
    present = locate.id_map_values(reader, ids)[0]
    if not present.all():
        raise KeyError(int(ids[present.argmin()]))


def names_of(reader: Reader, ids: NDArray[np.int64], *, absent_ok: bool = False) -> list[str]:
    present, named = locate.id_map_values(reader, ids)
    if not absent_ok and not present.all():
        raise KeyError(int(ids[present.argmin()]))
    names = [""] * len(ids)
    for row in np.flatnonzero(named).tolist():
        data = reader.snapshot.record(records.name_key(int(ids[row])))
        if data is None:
            raise CorruptIndexError(f"the name of item {ids[row]} is missing")
        names[row] = records.decode_text(data)
    return names


def fresh_ids(reader: Reader, count: int) -> NDArray[np.int64]:
    """Ids that follow the greatest one present."""
    start = 0
    pages = [(reader.header.id_root, reader.header.id_height - 1)]
    for _ in range(reader.header.pages):
        if not pages:
            break
        page, level = pages.pop()
        view = read_id_page(reader, page)
        if level:
            pages += [(child, level - 1) for child in view.values.tolist()]
        elif len(view.keys):
            start = max(0, int(view.keys[-1]) + 1)
            break
    if start + count > 1 << 63:
        raise ValueError("ids must be given: there is no room above the greatest id in the index")
    return np.array(range(start, start + count), np.int64)


def remove(write_set: WriteSet, reader: Reader, ids: NDArray[np.int64]) -> int:
    if reader.header.payloads:
        forget_payloads(reader, ids)
    return _take_out(write_set, reader, ids)


def _take_out(write_set: WriteSet, reader: Reader, ids: NDArray[np.int64]) -> int:
    """Remove all but the items' payloads, which need not move if the items are to come back."""
    attributes.forget(reader, ids)
    removed, named = delete_items(reader, ids)
    write_set.header.revision += removed > 0
    keys = list(map(records.name_key, named))
    change_names(reader, named, (write_set.record(key) or b"" for key in keys), REMOVED)
    write_set.records.update(dict.fromkeys(keys))
    return removed


def add(
    write_set: WriteSet,
    reader: Reader,
    vectors: NDArray[np.float32],
    ids: NDArray[np.int64],
    names: Sequence[str],
    columns: Mapping[str, Column],
    payloads: Sequence[bytes | None] | None = None,
) -> None:
    """Add items whose ids are absent."""
    header = write_set.header
    if header.unique_names:
        require_unused(reader, names)
    total = header.items + len(ids)
    if total > MAX_ITEMS:
        raise ValueError(f"an index holds at most {MAX_ITEMS:,} items")
    if header.wide and max(header.fitted_on, header.items) < ENOUGH_TO_FIT <= total:
        _refit(write_set, reader, vectors)
    header.revision += len(ids) > 0
    keys = vectors
    if header.projection is not None:
        parts = [header.projection.keys(vectors[block]) for block in blocks(*vectors.shape)]
        keys = np.concatenate([np.empty((0, header.key_dim), np.float32), *parts])
    insert_items(reader, vectors, keys, ids, np.array([bool(name) for name in names], np.uint8))
    pairs = zip(ids.tolist(), names, strict=True)
    named = {item: records.encode_text(name) for item, name in pairs if name}
    write_set.records.update(zip(map(records.name_key, named), named.values(), strict=True))
    change_names(reader, list(named), named.values(), ADDED)
    if columns:
        attributes.assign(reader, ids, columns)
    if payloads is not None:
        add_payloads(reader, ids, payloads)


def replace(
    write_set: WriteSet,
    reader: Reader,
    vectors: NDArray[np.float32],
    ids: NDArray[np.int64],
    names: Sequence[str] | None,
    columns: Mapping[str, Column],
    payloads: Sequence[bytes | None] | None,
) -> None:
    """Add items, which keep from those that they replace whatever is not given."""
    columns = attributes.updated(reader, ids, columns)  # while the old values still fix the types
    if names is None:
        names = names_of(reader, ids, absent_ok=True)
    if payloads is not None:
        forget_payloads(reader, ids)
    _take_out(write_set, reader, ids)
    add(write_set, reader, vectors, ids, names, columns, payloads)


def set_attributes(
    write_set: WriteSet, reader: Reader, ids: NDArray[np.int64], columns: Mapping[str, Column]
) -> None:
    require_present(reader, ids)
    attributes.assign(reader, ids, columns)
    write_set.header.revision += len(ids) > 0 and len(columns) > 0


def drop_attribute(write_set: WriteSet, reader: Reader, name: str) -> None:
    attributes.drop(reader, name)
    write_set.header.revision += 1


def ids_named(reader: Reader, names: Sequence[str]) -> NDArray[np.int64]:
    """The items of the reader's write set that have these names."""
    upgrade(reader)
    ids, present = find(reader, names)
    return ids[present]


def ids_for_names(reader: Reader, names: Sequence[str]) -> NDArray[np.int64]:
    """The id of each name's item in the reader's write set, or a fresh one if there is none."""
    upgrade(reader)
    ids, present = find(reader, names)
    if not present.all():
        ids[~present] = fresh_ids(reader, int(np.count_nonzero(~present)))
    return ids


def _refit(write_set: WriteSet, reader: Reader, coming: NDArray[np.float32]) -> None:
    """Fit the basis to the few items present and those coming, and key the former afresh."""
    header = write_set.header
    ids = locate.ids_at(reader, np.arange(1, header.items + 1))
    vectors, names = locate.vectors_of(reader, ids), names_of(reader, ids)
    columns = attributes.stored(reader, ids)
    _take_out(write_set, reader, ids)
    sample = np.concatenate([vectors, coming[sample_rows(*coming.shape)]])
    write_set.records[records.BASIS] = header.set_projection(
        Projection.fit(sample, header.key_dim), len(sample)
    )
    add(write_set, reader, vectors, ids, names, columns)
