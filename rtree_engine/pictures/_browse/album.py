"""An index as a person browses it: by date and folder, with one picture standing for its copies."""

import math
import os
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date, datetime
from functools import reduce
from operator import and_
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from rtree_engine import Attr
from rtree_engine.index import Index
from rtree_engine.pictures._browse.duplicates import find_duplicates
from rtree_engine.pictures._browse.left_out import LeftOut
from rtree_engine.pictures._browse.timeline import Copies, Ids, Timeline, load_timeline, root_labels
from rtree_engine.pictures._files.formats import DEVELOPED_NAME, RAW_NAME
from rtree_engine.pictures._files.walk import shot_of
from rtree_engine.pictures._metadata.facts import camera_of, read_facts
from rtree_engine.pictures._source import PictureError
from rtree_engine.pictures._store.disk_cache import DiskCache
from rtree_engine.pictures._store.locate import picture_path
from rtree_engine.pictures._store.record import load_folders
from rtree_engine.pictures._store.thumbnails import Thumbnails
from rtree_engine.regions import IdIn, IdNotIn, Region
from rtree_engine.session import Session

T = TypeVar("T")


class Details(NamedTuple):
    path: Path
    name: str
    folder: str
    copies: list[int]
    taken: datetime | None = None
    date_source: str | None = None  # as in `Facts`, if it is known
    camera: str = ""
    caption: str = ""
    raw: Path | None = None  # the other of a raw and JPEG pair


class FileInfo(NamedTuple):
    """What tells one file of a picture from another. `size` is None if it is out of reach."""

    id: int
    folder: str
    taken: datetime | None
    path: Path | None = None
    size: tuple[int, int] | None = None
    bytes: int | None = None
    has_camera: bool = False

    def rank(self) -> tuple[object, ...]:
        """Lowest for the best: most pixels, then the camera's own file, the largest, the oldest."""
        pixels = math.prod(self.size or (0,))
        age = self.taken or datetime.max
        return -pixels, not self.has_camera, -(self.bytes or 0), age, self.id


class Latest(Generic[T]):
    """Something worked out from an index, once for each revision."""

    def __init__(self, index: Index, make: Callable[[Session], T]) -> None:
        self.index, self.make, self.lock = index, make, threading.Lock()
        self.made: tuple[int, T] | None = None

    def __call__(self) -> T:
        with self.lock:
            if self.made is None or self.made[0] != self.index.revision:
                with self.index.session() as session:
                    self.made = session.revision, self.make(session)
            return self.made[1]


class Album:
    """For any index, and any number of threads. `cache` keeps thumbnails on disk.

    Where a method narrows, `folder` is a label and takes in its subfolders, and pictures are from
    `since` up to but not including `until`.
    """

    def __init__(self, index: Index, cache: DiskCache | None = None) -> None:
        self.index, self.thumbnails = index, Thumbnails(index, cache)
        self.timeline = Latest[Timeline](index, lambda now: load_timeline(now, load_folders(index)))
        self.all_copies = Latest(index, Copies)
        self.duplicates = Latest(index, find_duplicates)
        self.left_out = LeftOut([], {})

    def copies(self, id: int) -> list[int]:
        """The other items that have the same pixels."""
        return self.all_copies().of(id)

    def folders(self) -> dict[str, int]:
        return self.timeline().counts

    def where(
        self, folder: str | None = None, since: date | None = None, until: date | None = None
    ) -> Region | None:
        """The pictures that match, with one of each set of copies; None if that is all of them."""
        if (folder, since, until) == (None, None, None):
            surplus = self.all_copies().surplus()
            return IdNotIn(surplus) if len(surplus) else None
        if not self.timeline().has_attributes:
            return IdIn(self.gallery(folder, since, until))
        tests = [] if folder is None else self.in_folder(folder)
        if since is not None:
            tests.append(Attr("taken") >= since)
        if until is not None:
            tests.append(Attr("taken") < until)
        if len(surplus := self.all_copies().surplus(self.matches(folder, since, until))):
            tests.append(IdNotIn(surplus))
        return reduce(and_, tests)

    def in_folder(self, label: str) -> list[Region]:
        top, _, below = label.partition("/")
        tops = root_labels(load_folders(self.index))
        if top not in tops:
            return [IdIn([])]
        tests = [Attr("root") == tops.index(top)]
        if below:
            tests.append((Attr("folder") == below) | Attr("folder").startswith(below + "/"))
        return tests

    def gallery(
        self, folder: str | None = None, since: date | None = None, until: date | None = None
    ) -> Ids:
        """The ids that `where` takes in, oldest first."""
        ids = self.matches(folder, since, until)
        return ids[~np.isin(ids, self.all_copies().surplus(ids))]

    def matches(self, folder: str | None, since: date | None, until: date | None) -> Ids:
        line = self.timeline()
        kept = np.ones(len(line.ids), bool)
        if folder is not None:
            inside = [f"{label}/".startswith(f"{folder}/") for label in line.folders]
            kept &= np.array(inside, bool)[line.folder]
        if since is not None:
            kept &= line.taken >= np.datetime64(since)
        if until is not None:
            kept &= line.taken < np.datetime64(until)
        return line.ids[kept]

    def around(self, id: int, count: int) -> tuple[Ids, Ids]:
        """Up to `count` pictures from just before this one, and as many from just after."""
        ids, copies = self.timeline().ids, self.all_copies()
        ids = ids[~np.isin(ids, [*copies.surplus(), *copies.of(id)]) | (ids == id)]
        at = position_of(id, ids)
        return ids[max(at - count, 0) : at], ids[at + 1 : at + 1 + count]

    def file_info(self, id: int) -> FileInfo:
        from rtree_engine.pictures._decode.image import opened, upright_size  # these need Pillow

        line = self.timeline()
        at = line.position(id)
        file = FileInfo(id, line.folders[line.folder[at]], line.taken[at].item())
        with suppress(PictureError):
            file = file._replace(path=(path := picture_path(self.index, id)))
            with opened(path) as image:
                size, has_camera = upright_size(image), bool(camera_of(image))
                return file._replace(size=size, bytes=path.stat().st_size, has_camera=has_camera)
        return file

    def best_first(self, ids: Iterable[int]) -> list[FileInfo]:
        """The files of duplicates, led by the one to keep."""
        files = []
        for id in ids:
            with suppress(KeyError):  # deleted meanwhile
                files.append(self.file_info(int(id)))
        return sorted(files, key=FileInfo.rank)

    def details(self, id: int) -> Details:
        """From the file's header, or from the index if the file is out of reach."""
        from rtree_engine.pictures._decode.image import opened  # this needs Pillow

        path, line = picture_path(self.index, id), self.timeline()
        at = line.position(id)
        known = Details(
            path, path.name, line.folders[line.folder[at]], self.copies(id), line.taken[at].item()
        )
        with suppress(PictureError), opened(path) as image:
            facts = read_facts(image, path)
            taken = known.taken if line.has_attributes else facts.taken  # as filters have it
            return known._replace(
                taken=taken,
                date_source=facts.date_source if taken == facts.taken else None,
                camera=facts.camera,
                caption=facts.caption,
                raw=raw_beside(path),
            )
        if line.has_attributes:
            return known._replace(camera=self.index.attributes([id])["camera"][0] or "")
        return known


def position_of(id: int, ids: Ids) -> int:
    found = np.flatnonzero(ids == id)
    if not len(found):
        raise KeyError(id)
    return int(found[0])


def raw_beside(path: Path) -> Path | None:
    if DEVELOPED_NAME.search(path.name):
        for name in sorted(filter(RAW_NAME.search, os.listdir(path.parent))):
            if shot_of(name) == shot_of(path.name):
                return path.with_name(name)
    return None
