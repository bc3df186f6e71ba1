"""The files that an index holds, and every write that keeps its items and records in step."""

import os
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path

import numpy as np

from rtree_engine.index import Index
from rtree_engine.pictures._files.walk import File
from rtree_engine.pictures._indexing.examine import Seen
from rtree_engine.pictures._store.locate import recognise
from rtree_engine.pictures._store.miniatures import MINIATURES
from rtree_engine.pictures._store.record import (
    FOLDERS_KEY,
    SCANS_KEY,
    STAMPS,
    TRAITS,
    Folder,
    Scan,
    Stamp,
    Traits,
    dump_folders,
    dump_scans,
    load_folders,
    load_items,
    load_scans,
    name_crc,
)
from rtree_engine.pictures._store.word_store import store_words


def place_attributes(places: Iterable[tuple[int, str]]) -> dict[str, list[object]]:
    """From each item's position in the list of folders, and its name."""
    roots, names = zip(*places, strict=True)
    return {"root": list(roots), "folder": [os.path.dirname(name) for name in names]}


def shot_attributes(pictures: Mapping[File, Seen]) -> dict[str, list[object]]:
    return {
        "taken": [seen.facts.taken for seen in pictures.values()],
        "camera": [seen.facts.camera or None for seen in pictures.values()],
    }


class Manifest:
    """One state of an index, as seen from the folders `roots`. Write inside a transaction."""

    def __init__(self, index: Index, roots: Iterable[Path]) -> None:
        self.index = index
        with index.transaction():  # a session would miss the writes of a caller's transaction
            self.revision = index.revision
            self.folders, self.items = load_folders(index), load_items(index)
            self.scans = load_scans(index, self.folders)
            rows = TRAITS.load(index).tolist()
        self.traits = {row[0]: Traits._make(row[1:]) for row in rows if row[0] in self.items}
        # Attributes on some items only would mislead a filter, and would change an index's format.
        self.has_traits = bool(self.traits) or not self.items
        self.homes = {str(root): self.settle(root) for root in roots}
        real = cache(lambda folder, part: os.path.realpath(os.path.join(folder, part)).rstrip("/"))
        self.ids = {}  # by the path that a walk gives
        for id, (name, stamp) in self.items.items():
            parent, _, base = name.rpartition("/")
            self.ids[f"{real(self.folders[stamp.folder].path, parent)}/{base}"] = id

    def settle(self, root: Path) -> tuple[int, str]:
        """The position of the folder that the root's files are recorded under, and the way down."""
        number = recognise(root, self.folders, self.items, copies=False)
        if number is not None:
            targets = self.folders[number].link_targets
            self.folders[number] = Folder.at(root, self.index.path, targets)
            return number, ""
        for number, folder in enumerate(self.folders):
            if self.scans[number].whole and root.is_relative_to(folder.path):
                return number, f"{root.relative_to(folder.path)}/"
        self.folders.append(Folder.at(root, self.index.path, []))
        self.scans.append(Scan(str(root), whole=False))
        return len(self.folders) - 1, ""

    def place_of(self, file: File) -> tuple[int, str]:
        """The folder and name that a file is given when it is new to the index."""
        number, within = self.homes[file.root]
        return number, within + file.name

    def path_of(self, id: int) -> str:
        name, stamp = self.items[id]
        return os.path.join(self.folders[stamp.folder].path, name)

    def file_of(self, id: int) -> File:
        """The item's file, as it was when it was described."""
        name, stamp = self.items[id]
        folder = self.folders[stamp.folder].path
        return File(name, self.path_of(id), stamp.size, stamp.mtime_ns, folder)

    def is_current(self, id: int, file: File) -> bool:
        _, stamp = self.items[id]
        traits = self.traits.get(id)
        return (stamp.size, stamp.mtime_ns) == (file.size, file.mtime_ns) and (
            traits.sidecars == file.sidecars if traits else not self.has_traits
        )

    def store(self, pictures: Mapping[File, Seen]) -> int:
        """Write pictures whose numbers are vectors, and return how many of their files are new."""
        if not pictures:
            return 0
        held = {file: self.ids[file.path] for file in pictures if file.path in self.ids}
        places = {file: self.place_of(file) for file in pictures}
        places |= {file: (self.items[id][1].folder, self.items[id][0]) for file, id in held.items()}
        ids = []
        new = [file for file in pictures if file not in held]
        for files in filter(None, (list(held), new)):
            vectors = np.array([pictures[file].numbers for file in files])
            if files is new:
                ids += self.index.insert(vectors, names=[places[file][1] for file in new]).tolist()
            else:
                self.index.upsert(vectors, list(held.values()))
                ids += held.values()
        written = dict(zip(ids, [*held, *new], strict=True))
        self.stamp(
            {id: (places[file][1], Stamp.of(file, *places[file])) for id, file in written.items()}
        )
        self.ids |= {file.path: id for id, file in written.items()}
        store_words(self.index, {id: pictures[file].facts.words for id, file in written.items()})
        if self.has_traits:
            traits = {id: pictures[file].traits(file) for id, file in written.items()}
            self.traits |= traits
            TRAITS.update(self.index, traits)
            rows = {id: pictures[file].miniature_row(file) for id, file in written.items()}
            MINIATURES.update(self.index, rows)
            shots = shot_attributes({file: pictures[file] for file in written.values()})
            self.index.set_attributes(ids, shots)
        return len(new)

    def move(self, moves: Mapping[int, File], unchanged: bool = False) -> None:
        """Give items the names of these files, which unless `unchanged` may need describing."""
        if not moves:
            return
        items = {}
        for id, file in moves.items():
            number, name = self.place_of(file)
            old = self.items[id][1]._replace(folder=number, name_crc=name_crc(name))
            items[id] = name, Stamp.of(file, number, name) if unchanged else old
        ids = list(moves)
        self.index.upsert(self.index.get(ids), ids, [name for name, _ in items.values()])
        self.stamp(items)
        self.ids = {path: id for path, id in self.ids.items() if id not in moves}
        self.ids |= {file.path: id for id, file in moves.items()}

    def stamp(self, items: Mapping[int, tuple[str, Stamp]]) -> None:
        self.items |= items
        STAMPS.update(self.index, {id: stamp for id, (_, stamp) in items.items()})
        if self.has_traits:
            places = ((stamp.folder, name) for name, stamp in items.values())
            self.index.set_attributes(list(items), place_attributes(places))

    def drop(self, ids: list[int]) -> None:
        if not ids:
            return
        self.index.delete(ids)
        for table in (STAMPS, TRAITS, MINIATURES):
            table.update(self.index, dict.fromkeys(ids))
        store_words(self.index, dict.fromkeys(ids, ""))
        for id in ids:
            del self.items[id]
            self.traits.pop(id, None)
        self.ids = {path: id for path, id in self.ids.items() if id in self.items}

    def save_folders(self) -> None:
        records = {FOLDERS_KEY: dump_folders(self.folders), SCANS_KEY: dump_scans(self.scans)}
        for key, record in records.items():
            if self.index.metadata.get(key) != record:
                self.index.metadata[key] = record
