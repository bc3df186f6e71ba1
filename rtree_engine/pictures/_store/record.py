"""What an index stores about its pictures' folders and files.

docs/reference/photo-records.md has the bytes.
"""

import os
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from datetime import datetime
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rtree_engine._support.stored_records import dump_versioned, load_versioned, parsing
from rtree_engine.index import Index
from rtree_engine.pictures._files.walk import File
from rtree_engine.session import Session

VERSION = 1
FOLDERS_KEY = "pictures/folders"  # its version also covers the stamps
SCANS_KEY = "pictures/scans"  # and this one's, the traits
IDS_PER_BLOCK = 1024

Rows: TypeAlias = NDArray[np.void]


@dataclass
class Folder:
    """A folder that items' names are relative to."""

    path: str
    from_index: str  # the way there from the index, for when the two are moved together
    link_targets: list[str]  # the outside folders that its links led to when it was walked

    @classmethod
    def at(cls, path: Path, index_path: Path, link_targets: Iterable[str]) -> "Folder":
        from_index = os.path.relpath(path, os.path.realpath(index_path))
        return cls(str(path), from_index, sorted(link_targets))


def dump_folders(folders: list[Folder]) -> bytes:
    return dump_versioned(VERSION, folders=[asdict(folder) for folder in folders])


def load_folders(index: Index) -> list[Folder]:
    """The recorded folders, at their present place if they moved along with the index."""
    record = index.metadata.get(FOLDERS_KEY)
    if record is None:
        return []
    with parsing(FOLDERS_KEY):
        folders = [
            Folder(**fields) for fields in load_versioned(FOLDERS_KEY, record, VERSION)["folders"]
        ]
        for folder in folders:
            if not os.path.isdir(folder.path):
                beside = os.path.realpath(index.path / folder.from_index)
                if os.path.isdir(beside):
                    folder.path = beside
    return folders


@dataclass
class Scan:
    """How a folder is walked, and where it was found."""

    path: str  # `volumes` says nothing of a folder that has since been recorded at another path
    exclude: list[str] = field(default_factory=list)
    volumes: dict[str, str] = field(default_factory=dict)  # of "" and of mounts in it, as "a/b/"
    whole: bool = True  # false if only single pictures of it were asked for


def dump_scans(scans: list[Scan]) -> bytes:
    return dump_versioned(VERSION, scans=[asdict(scan) for scan in scans])


def load_scans(index: Index, folders: list[Folder]) -> list[Scan]:
    """One for each folder. Indexes written before there were any get the defaults."""
    scans = []
    if (record := index.metadata.get(SCANS_KEY)) is not None:
        with parsing(SCANS_KEY):
            scans = [Scan(**each) for each in load_versioned(SCANS_KEY, record, VERSION)["scans"]]
    return scans[: len(folders)] + [Scan(folder.path) for folder in folders[len(scans) :]]


class Stamp(NamedTuple):
    """Which folder an item's file is in, and the file's state when it was described."""

    folder: int
    name_crc: int  # tells the stamped item from another that was later given its id
    size: int
    mtime_ns: int

    @classmethod
    def of(cls, file: File, folder: int, name: str) -> "Stamp":
        return cls(folder, name_crc(name), file.size, file.mtime_ns)

    def is_for(self, name: str) -> bool:
        return self.name_crc == name_crc(name)


class Traits(NamedTuple):
    """What was learned of an item's file when it was described."""

    digest: bytes  # of the file, so that it is known again under another name
    look: int  # this and the next are its `Likeness`
    sketch: int
    taken: int  # seconds from 1970 by the local clock
    sidecars: int


def clock_seconds(when: datetime) -> int:
    return int(np.datetime64(when, "s").astype(np.int64))


def name_crc(name: str) -> int:
    return zlib.crc32(name.encode("utf-8", "surrogatepass"))


class Table:
    """A row for each item, in blocks of neighbouring ids, so that finding one reads few of them."""

    def __init__(self, prefix: str, *columns: tuple[str, str]) -> None:
        self.prefix, self.layout = prefix, np.dtype([("id", "<i8"), *columns])

    def key(self, id: int) -> str:
        return f"{self.prefix}{id // IDS_PER_BLOCK}"

    def block(self, index: Index | Session, key: str) -> Rows:
        record = index.metadata.get(key, b"")
        with parsing(key):
            return np.frombuffer(record, self.layout)

    def load(self, index: Index | Session) -> Rows:
        """The rows of the items that are still in the index, by id."""
        blocks = [self.block(index, key) for key in index.metadata.scan(self.prefix)]
        if not blocks:
            return np.empty(0, self.layout)
        rows = np.concatenate(blocks)
        rows = rows[np.isin(rows["id"], index.select())]
        return rows[np.argsort(rows["id"], kind="stable")]

    def row(self, index: Index | Session, id: int) -> tuple[Any, ...] | None:
        block = self.block(index, self.key(id))
        rows = block[block["id"] == id].tolist()
        return rows[0][1:] if rows else None

    def dump(self, rows: Mapping[int, tuple[Any, ...] | None]) -> dict[str, bytes]:
        return {
            key: np.array([(id, *row) for id in ids if (row := rows[id])], self.layout).tobytes()
            for key, ids in groupby(sorted(rows), self.key)
        }

    def update(self, index: Index, rows: Mapping[int, tuple[Any, ...] | None]) -> None:
        """Write these rows, and remove those given as None."""
        for key, group in groupby(sorted(rows), self.key):
            ids, old = list(group), self.block(index, key)
            new = np.array([(id, *row) for id in ids if (row := rows[id])], self.layout)
            block = np.concatenate([old[~np.isin(old["id"], ids)], new])
            if len(block):
                index.metadata[key] = block[np.argsort(block["id"])].tobytes()
            elif len(old):
                del index.metadata[key]


STAMPS = Table(
    "pictures/stamps/", ("folder", "<u4"), ("name_crc", "<u4"), ("size", "<i8"), ("mtime_ns", "<i8")
)
TRAITS = Table(
    "pictures/traits/",
    ("digest", "V16"),
    ("look", "<u8"),
    ("sketch", "<u8"),
    ("taken", "<i8"),
    ("sidecars", "<u4"),
)


def load_items(index: Index | Session) -> dict[int, tuple[str, Stamp]]:
    """The name and stamp of each item that came from a folder and is still in the index."""
    rows = STAMPS.load(index)
    named = zip(rows.tolist(), index.names(rows["id"]), strict=True)
    return {row[0]: (name, Stamp._make(row[1:])) for row, name in named if row[2] == name_crc(name)}


def load_stamp(index: Index | Session, id: int) -> Stamp | None:
    row = STAMPS.row(index, id)
    return None if row is None else Stamp._make(row)
