"""Finding items by name: the tree lists ids under a hash, and the stored names decide."""

from collections.abc import Iterable, Sequence
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from rtree_engine._attributes.catalog import catalog_of
from rtree_engine._attributes.entries import NAMES, add_names
from rtree_engine._attributes.rewrite import apply_changes
from rtree_engine._attributes.seek import strings_with
from rtree_engine._attributes.strings import Strings
from rtree_engine._storage.format import records
from rtree_engine._storage.reader import Reader
from rtree_engine._storage.snapshot import WriteSet

_FEW = 16


def name_strings(ids: NDArray[np.int64], encoded: Iterable[bytes], mark: int = 0) -> Strings:
    strings = Strings()
    strings.mark = mark
    add_names(strings, ids, np.fromiter(map(crc32, encoded), np.uint32, len(ids)))
    return strings


def change_names(reader: Reader, ids: Sequence[int], encoded: Iterable[bytes], mark: int) -> None:
    """List these items under their names in the reader's write set, or stop doing so."""
    if ids and reader.header.version > 1:
        apply_changes(reader, name_strings(np.array(ids, np.int64), encoded, mark))


def upgrade(reader: Reader, version: int = 2) -> None:
    """Make the reader's write set of at least this format. From 2 on, the tree lists every name."""
    if reader.header.version == 1:
        strings = Strings()
        add_names(strings, *_scanned(reader))
        apply_changes(reader, strings)
    reader.header.version = max(reader.header.version, version)


def has_name(reader: Reader, name: str) -> bool:
    return bool(_owners(reader, records.encode_text(name), _FEW))


def require_distinct(names: Iterable[str]) -> None:
    """Empty names are no names, and may repeat."""
    rows: dict[str, int] = {}
    for row, name in enumerate(names):
        if name and rows.setdefault(name, row) != row:
            raise ValueError(f"names has {name!r:.300} twice, at row {rows[name]} and row {row}")


def require_unused(reader: Reader, names: Sequence[str]) -> None:
    require_distinct(names)
    for row, name in enumerate(names):
        if name and (owners := _owners(reader, records.encode_text(name), _FEW)):
            raise ValueError(
                f"names has {name!r:.300} at row {row}, which item {owners[0]} has already, and "
                "this index's names are unique"
            )


def find(reader: Reader, names: Sequence[str]) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """The id of each name, and whether there is one. A name that several items have is refused."""
    ids, present = np.zeros(len(names), np.int64), np.zeros(len(names), bool)
    for row, name in enumerate(names):
        owners = _owners(reader, records.encode_text(name), _FEW)
        if len(owners) > 1:
            raise ValueError(f"several items have the name {name!r:.300}, such as ids {owners[:2]}")
        if owners:
            ids[row], present[row] = owners[0], True
    return ids, present


def _owners(reader: Reader, name: bytes, most: int) -> list[int]:
    """The items with this name: all of them, or at least two."""
    listed = _listed(reader, crc32(name), most)
    owners = [item for item in listed if reader.snapshot.record(records.name_key(item)) == name]
    return _owners(reader, name, most * _FEW) if len(owners) < 2 and len(listed) == most else owners


def _listed(reader: Reader, hashed: int, most: int) -> list[int]:
    if reader.header.version > 1:
        prefix = bytes([NAMES]) + hashed.to_bytes(4, "big")
        return [records.id_in(text[5:13]) for text in strings_with(reader, prefix, most)]
    ids, hashes = _scanned(reader)
    start = int(hashes.searchsorted(np.uint32(hashed)))
    rows = slice(start, start + most)
    found: list[int] = ids[rows][hashes[rows] == hashed].tolist()
    return found


def _scanned(reader: Reader) -> tuple[NDArray[np.int64], NDArray[np.uint32]]:
    """Format 1 lists no names, so a state's are read once and kept, in the order of the hashes."""
    snapshot, catalog = reader.snapshot, catalog_of(reader)
    # Write sets share their commit's catalog, and two of them may well reach one revision.
    state = reader.header if isinstance(snapshot, WriteSet) else None
    kept = catalog.scanned_names
    if kept is None or kept[0] is not state:
        keys = snapshot.keys(records.NAME)
        ids = np.array([records.id_in(key[1:9]) for key in keys], np.int64)
        hashes = np.array([crc32(snapshot.record(key) or b"") for key in keys], np.uint32)
        order = np.argsort(hashes, kind="stable")
        kept = catalog.scanned_names = state, ids[order], hashes[order]
    return kept[1], kept[2]
