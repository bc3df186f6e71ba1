"""The bulk load: writes a whole index into a folder's scratch file, in bounded memory."""

import tempfile
from array import array
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from rtree_engine._attributes.entries import NO_SLOT
from rtree_engine._attributes.load import GivenValues, StoredValues, load_tree
from rtree_engine._attributes.payloads import Payloads
from rtree_engine._encoding.projection import Projection, sample_rows
from rtree_engine._storage.folder.index_folder import Folder
from rtree_engine._storage.format import records
from rtree_engine._storage.format.header import Header
from rtree_engine._storage.format.page import NAMED
from rtree_engine._storage.reader import Reader
from rtree_engine._storage.transactions.scratch import scratch_file
from rtree_engine._support.blocks import blocks
from rtree_engine._support.progress import Progress
from rtree_engine._tree.bulk.pack import Packer
from rtree_engine._tree.bulk.partition import order_rows, widest_axis
from rtree_engine._tree.bulk.shape import Plan
from rtree_engine._tree.coding import CodePacker

#: Sets the statistics in a reader's header. It runs queries, and so comes from the layer above.
Analyze = Callable[[Reader], None]
Rows = NDArray[np.integer[Any]]

#: How many keys are ordered in memory at once.
RESIDENT_VALUES = 1 << 23


@dataclass(frozen=True)
class Contents:
    """What to load, already validated. `vectors` may be mapped, and of any real type."""

    vectors: NDArray[Any]
    ids: NDArray[np.int64]
    names: Iterable[str]
    metadata: Iterable[tuple[bytes, bytes]]
    attributes: GivenValues | StoredValues
    payloads: Payloads


def spill(
    folder: Folder, parts: Iterable[NDArray[np.float32]], count: int, dim: int
) -> NDArray[Any]:
    """The parts as one array: mapped from a nameless file beside the index, if it is large."""
    if count * dim <= RESIDENT_VALUES:
        return np.concatenate([np.empty((0, dim), np.float32), *parts])
    with tempfile.TemporaryFile(dir=folder.path) as file:
        # Written, not assigned through the map, so that a full disk is an error and no signal.
        for part in parts:
            file.write(part.data)
        file.flush()
        return np.memmap(file, np.float32, "r", shape=(count, dim))


def bulk_load(
    folder: Folder, header: Header, contents: Contents, progress: Progress | None, analyze: Analyze
) -> None:
    """Fill `header`, which must be empty, and write it and all else to the scratch file."""
    vectors, ids = contents.vectors, contents.ids
    count = len(ids)
    report = progress or (lambda done, total: None)
    report(0, count)
    attributes = contents.attributes
    slots = np.full(count if attributes.catalog.tags else 0, NO_SLOT, np.uint32)
    with scratch_file(folder) as file:

        def put_record(key: bytes, value: bytes) -> None:
            file.put(key, records.finalize(key, value))

        keys = vectors
        if header.wide:
            sample = _floats(vectors[sample_rows(count, header.dim)])
            projection = Projection.fit(sample, header.key_dim)
            put_record(records.BASIS, header.set_projection(projection, len(sample)))
            parts = (
                projection.keys(_floats(vectors[block])) for block in blocks(count, header.dim)
            )
            keys = spill(folder, parts, count, header.key_dim)

        plan = Plan(header, count)
        packer, codes = Packer(header, plan, file.put), CodePacker(header, file.put)
        values = np.empty(count, np.uint32)
        everything = np.arange(count, dtype=np.uint32)
        for rows, run, order in _in_leaf_order(keys, everything, plan, len(plan.widths) - 1, 0, 1):
            for block in blocks(len(rows), header.dim):
                placed = rows[order[block]]
                values[placed] = packer.add_items(run, order[block], ids[placed])
                if header.wide:
                    if len(slots):
                        slots[placed] = np.arange(header.slots, header.items)
                    whole = _floats(vectors[placed])
                    packer.add_vectors(whole)
                    codes.add(whole, ids[placed])
                report(header.items, count)
        codes.finish()
        if len(slots):
            held = attributes.holders(ids)
            slots[~held] = NO_SLOT
            if not header.wide:
                _copy_into_slots(packer, vectors, np.flatnonzero(held), slots)
        packer.close_vector_page()

        hashes = array("I")
        for row, name in enumerate(contents.names):
            if name:
                encoded = records.encode_text(name)
                put_record(records.name_key(int(ids[row])), encoded)
                hashes.append(crc32(encoded))
                values[row] |= NAMED
        header.names = len(hashes)
        strings = attributes.strings(ids, slots) if len(slots) else ()
        named = ids[values >= NAMED]
        load_tree(header, file.put, attributes.catalog, strings, named, hashes, contents.payloads)
        if not (ids[1:] > ids[:-1]).all():
            ascending = np.argsort(ids)
            ids, values = ids[ascending], values[ascending]
        packer.add_id_map(ids, values)

        for key, value in contents.metadata:
            put_record(key, value)
            header.metadata_records += 1
        with file.reading(header) as reader:
            analyze(reader)
        put_record(records.HEADER, header.encode())
        file.finish()


def _copy_into_slots(
    packer: Packer, vectors: NDArray[Any], rows: Rows, slots: NDArray[np.uint32]
) -> None:
    """For narrow items with attributes: see copies.pyx."""
    slots[rows] = np.arange(len(rows))
    for block in blocks(len(rows), vectors.shape[1]):
        packer.add_vectors(_floats(vectors[rows[block]]))


def _floats(block: NDArray[Any]) -> NDArray[np.float32]:
    return np.require(block, np.float32, ["C", "A"])


def _gathered(keys: NDArray[Any], rows: Rows) -> NDArray[np.float32]:
    run = np.empty((len(rows), keys.shape[1]), np.float32)
    for block in blocks(*run.shape):
        run[block] = keys[rows[block]]
    return run


def _in_leaf_order(
    keys: NDArray[Any], rows: Rows, plan: Plan, level: int, start: int, stop: int
) -> Iterator[tuple[Rows, NDArray[np.float32], NDArray[np.uint32]]]:
    """Runs of rows, with their keys and their order, for nodes start..stop-1 of a level.

    Whatever is too large for memory is halved here, a column at a time. `rows` stays ascending,
    so that a mapped file is read from front to back.
    """
    if not len(rows):
        return
    if len(rows) * keys.shape[1] <= RESIDENT_VALUES or (level == 0 and stop - start == 1):
        run = _floats(keys) if len(rows) == len(keys) else _gathered(keys, rows)
        yield rows, run, order_rows(run, plan, level, start, stop)
    elif stop - start == 1:
        children = plan.first_entry(level, start), plan.first_entry(level, stop)
        yield from _in_leaf_order(keys, rows, plan, level - 1, *children)
    else:
        middle = (start + stop) // 2
        cut = plan.first_item(level, middle) - plan.first_item(level, start)
        lower = _lower_part(keys, rows, cut)
        yield from _in_leaf_order(keys, rows[lower], plan, level, start, middle)
        yield from _in_leaf_order(keys, rows[~lower], plan, level, middle, stop)


def _lower_part(keys: NDArray[Any], rows: Rows, cut: int) -> NDArray[np.bool_]:
    """A mask of the `cut` rows that are lowest on the axis of greatest variance."""
    axis = widest_axis(_floats(keys[rows[sample_rows(len(rows), keys.shape[1])]]))
    column = np.empty(len(rows), np.float32)
    for block in blocks(len(rows), keys.shape[1]):
        column[block] = keys[rows[block], axis]
    pivot = np.partition(column, cut)[cut]
    lower: NDArray[np.bool_] = column < pivot
    lower[np.flatnonzero(column == pivot)[: cut - np.count_nonzero(lower)]] = True
    return lower
