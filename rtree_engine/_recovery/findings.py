"""Where in a file the records that pass their checksums lie, and how far each can be trusted."""

import struct
from collections.abc import Iterator
from enum import IntEnum
from typing import Any
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from rtree_engine._recovery import raw_pages
from rtree_engine._recovery.raw_file import RawFile, Record
from rtree_engine._recovery.raw_pages import PAGE_SIZE
from rtree_engine._storage.format import records
from rtree_engine._storage.format.header import Header
from rtree_engine.errors import CorruptIndexError

Table = NDArray[Any]

_CHUNK_BYTES = 1 << 20
_MOST_RECORDS = 1 << 40
_ROW = struct.Struct("<qqIIBBB")
#: `mark` is a page's commit, and any other record's checksum.
_ROW_TYPE = np.dtype(
    [("key", "<i8"), ("offset", "<i8"), ("size", "<u4"), ("mark", "<u4")]
    + [(name, "u1") for name in ("trust", "kind", "level")]
)


class Trust(IntEnum):
    OLD = 0
    """Known to have been replaced or deleted, or never committed."""
    UNCONFIRMED = 1
    """Neither LMDB's tree nor its free list could say."""
    IN_USE = 2
    """Cut off from LMDB's tree, but missing from its complete list of free pages."""
    REACHED = 3


def record_checksum(file: RawFile, record: Record) -> int | None:
    """The checksum of a record that is no page, if it holds."""
    key, offset, size = record
    if size < 4 or offset + size > file.size:
        return None
    first = file.read(offset, min(size, _CHUNK_BYTES))
    checksum = crc32(first[4:], crc32(key))
    for start in range(_CHUNK_BYTES, size, _CHUNK_BYTES):
        checksum = crc32(file.read(offset + start, min(size - start, _CHUNK_BYTES)), checksum)
    return checksum if checksum.to_bytes(4, "little") == first[:4] else None


def header_in(file: RawFile, record: Record | None) -> Header | None:
    if record is None or record_checksum(file, record) is None:
        return None
    try:
        return Header.decode(file.read(record.offset, record.size), _MOST_RECORDS)
    except CorruptIndexError:
        return None


def best_of_each(keys: Table, *merits: Table) -> NDArray[np.intp]:
    """For each key in ascending order, its row with the greatest merits, the first deciding."""
    order = np.lexsort((*reversed(merits), keys))
    ordered = keys[order]
    is_last = np.ones(len(order), bool)
    is_last[:-1] = ordered[1:] != ordered[:-1]
    return order[is_last]


def places_in(ascending: Table, wanted: Table) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """Where each wanted key is, and whether it is there at all. Nothing is in an empty array."""
    places = np.searchsorted(ascending, wanted)
    found = places < len(ascending)
    found[found] = ascending[places[found]] == wanted[found]
    return places[found], found


class Findings:
    """About 30 bytes for each page and name, and never a value."""

    def __init__(self, file: RawFile) -> None:
        self.file = file
        self._pages, self._names = bytearray(), bytearray()
        self._others: dict[bytes, list[tuple[Trust, int, Record]]] = {}
        self.headers: list[tuple[Trust, Header]] = []
        #: Whether anything that the newest commit needs failed its checksum or was out of reach.
        self.is_damaged = False
        self.notes: list[str] = []

    def add(self, record: Record, trust: Trust) -> bool:
        """Keep a record if it is sound; returns whether it is."""
        key, offset, size = record
        if key.startswith(records.PAGE):
            page = self.file.read(offset, size) if size == PAGE_SIZE and len(key) == 5 else b""
            number = int.from_bytes(key[1:], "big")
            if len(page) != PAGE_SIZE or crc32(page[4:], number) != raw_pages.head(page).checksum:
                return False
            _, commit, kind, level, _ = raw_pages.head(page)
            self._pages += _ROW.pack(number, offset, size, commit, trust, kind, level)
        elif not key or (checksum := record_checksum(self.file, record)) is None:
            return False
        elif key.startswith(records.NAME) and len(key) == 9:
            item = records.id_in(key[1:])
            self._names += _ROW.pack(item, offset, size, checksum, trust, 0, 0)
        elif key != records.HEADER:
            self._others.setdefault(key, []).append((trust, checksum, record))
        elif header := header_in(self.file, record):
            self.headers.append((trust, header))
        return True

    def header(self) -> Header | None:
        """The newest commit's, if that is certain."""
        return next((header for trust, header in self.headers if trust >= Trust.IN_USE), None)

    def all_pages(self) -> Table:
        """Every copy of every page, but for those of a write that never committed."""
        pages = np.frombuffer(self._pages, _ROW_TYPE)
        header = self.header()
        committed = pages["mark"] <= (min(header.commit, 2**32 - 1) if header else 2**32 - 1)
        return pages.compress(committed | (pages["trust"] == Trust.REACHED))

    def current_pages(self) -> Table:
        """The best copy of each page, by ascending number."""
        pages = self.all_pages()
        pages = pages[pages["trust"] > Trust.OLD]
        return pages[best_of_each(pages["key"], pages["trust"], pages["mark"])]

    def previous_pages(self) -> Table:
        """Likewise, but the newest of its old copies where a page has any."""
        pages = self.all_pages()
        return pages[best_of_each(pages["key"], pages["trust"] == Trust.OLD, pages["mark"])]

    def read_pages(self, pages: Table, kind: int) -> Iterator[tuple[Any, bytes]]:
        for row in pages[pages["kind"] == kind]:
            yield row, self.page(row["offset"])

    def page(self, offset: int) -> bytes:
        page = self.file.read(int(offset), PAGE_SIZE)
        if len(page) != PAGE_SIZE:
            raise OSError("a page of the damaged file could be read once but not again: copy it")
        return page

    def names(self) -> Table:
        """The best copy of each name, by ascending id; none where equally good ones differ."""
        names = np.frombuffer(self._names, _ROW_TYPE)
        one, other = (
            names[best_of_each(names["key"], names["trust"], marks)]
            for marks in (names["mark"], ~names["mark"])
        )
        return one.compress(one["mark"] == other["mark"])

    def renamed(self) -> Table:
        """The ids for which two different names were found, old ones included."""
        names = np.frombuffer(self._names, _ROW_TYPE)
        names = names[names["key"].argsort()]
        keys, marks = names["key"], names["mark"]
        return np.unique(keys[1:][(keys[1:] == keys[:-1]) & (marks[1:] != marks[:-1])])

    def others(self, prefix: bytes) -> Iterator[tuple[Trust, Record]]:
        """Likewise for other records, by key, and without those that are known to be old."""
        for key in sorted(key for key in self._others if key.startswith(prefix)):
            trust, checksum, record = max(self._others[key])
            rivals = {other for same, other, _ in self._others[key] if same == trust}
            if trust > Trust.OLD and rivals == {checksum}:
                yield trust, record

    def value(self, record: Record) -> bytes:
        return records.verified(record.key, self.file.read(record.offset, record.size))
