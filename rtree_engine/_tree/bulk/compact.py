"""Compaction: a bulk load of the present items, swapped in for the data file."""

import numpy as np

from rtree_engine._attributes.load import StoredValues
from rtree_engine._attributes.payloads import stored_payloads
from rtree_engine._storage.folder.index_folder import Folder
from rtree_engine._storage.format import records
from rtree_engine._storage.format.header import Header
from rtree_engine._storage.reader import Reader
from rtree_engine._support.blocks import blocks
from rtree_engine._support.progress import Progress
from rtree_engine._tree import locate
from rtree_engine._tree.bulk.load import Analyze, Contents, bulk_load, spill
from rtree_engine._tree.update import names_of
from rtree_engine.errors import CorruptIndexError


def rewrite(folder: Folder, reader: Reader, progress: Progress | None, analyze: Analyze) -> int:
    """Returns the pages written. The caller holds the write lock, and reads the newest commit."""
    folder.require_in_place()
    old, snapshot = reader.header, reader.snapshot
    header = Header.empty(old.dim, max(old.capacities))
    header.commit, header.revision = old.commit + 1, old.revision
    header.unique_names = old.unique_names

    ids = np.empty(old.items, np.int64)
    for block in blocks(old.items, old.dim):
        ids[block] = locate.ids_at(reader, np.arange(block.start, block.stop) + 1)
    keys = snapshot.keys(records.METADATA)
    if len(keys) != old.metadata_records:
        raise CorruptIndexError("a metadata record is missing")

    def value_of(key: bytes) -> bytes:
        value = snapshot.record(key)
        if value is None:
            raise CorruptIndexError(f"the record {key!r} is unreachable")
        return value

    try:
        parts = (locate.vectors_of(reader, ids[block]) for block in blocks(old.items, old.dim))
        vectors = spill(folder, parts, old.items, old.dim)
    except KeyError as error:
        raise CorruptIndexError(f"item {error} is missing from the id map") from None
    contents = Contents(
        vectors,
        ids,
        (name for block in blocks(old.items, 64) for name in names_of(reader, ids[block])),
        ((key, value_of(key)) for key in keys),
        StoredValues(reader),
        stored_payloads(reader, ids),
    )
    bulk_load(folder, header, contents, progress, analyze)
    folder.replace()
    return header.pages
