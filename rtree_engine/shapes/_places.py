"""Where pictures' files are, even after they have moved."""

import operator
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import takewhile
from pathlib import Path

from rtree_engine._validate import arguments
from rtree_engine._validate.arguments import PathLike
from rtree_engine.pictures import PictureError, find_pictures, picture_size
from rtree_engine.shapes._records import PictureRecord

OnSkip = Callable[[str, str], None]


def absolute(paths: PathLike | Iterable[PathLike]) -> list[str]:
    several = [paths] if isinstance(paths, str | bytes | os.PathLike) else paths
    return [os.path.abspath(arguments.path(each)) for each in several]


def file_signature(path: str) -> list[int]:
    """The file's size and modification time, by which a changed picture is told."""
    try:
        status = os.stat(path)
    except OSError as error:
        raise PictureError(str(error.strerror).lower(), path) from error
    return [status.st_size, status.st_mtime_ns]


def survey(paths: list[str], on_skip: OnSkip | None) -> Iterator[tuple[PictureRecord, list[int]]]:
    """A new record and a signature for each of these files, and each picture in these folders."""
    for path in paths:
        files = map(str, find_pictures(path, on_skip=on_skip)) if os.path.isdir(path) else [path]
        for file in files:
            try:
                yield PictureRecord(file, *picture_size(file)), file_signature(file)
            except PictureError as error:
                if on_skip is None:
                    raise
                on_skip(file, error.reason)


def way_to(path: str, home: str) -> bytes:
    """The way to a file from the index's real folder, `home`."""
    folder, name = os.path.split(path)
    try:
        return os.fsencode(os.path.relpath(os.path.join(os.path.realpath(folder), name), home))
    except ValueError:  # on another drive
        return os.fsencode(path)


def present_place(path: str, way: bytes | None, home: str) -> str:
    """The recorded path, unless the file has left it and moved along with the index."""
    beside = path if way is None else os.path.normpath(os.path.join(home, os.fsdecode(way)))
    moved = beside != path and not os.path.exists(path) and os.path.isfile(beside)
    return beside if moved else path


class Departed:
    """Recognises a new file as a recorded picture whose own file is gone."""

    def __init__(self, pictures: Iterable[tuple[int, PictureRecord]]) -> None:
        self._by_looks: dict[object, dict[int, PictureRecord]] = defaultdict(dict)
        for number, picture in pictures:
            self._by_looks[_looks(picture)][number] = picture

    def claim(self, new: PictureRecord, size: int) -> int | None:
        """By name and size, since copying often changes a file's time; then by folders' names."""
        alike = self._by_looks[_looks(new)]
        gone = [
            number
            for number, old in alike.items()
            if (old.file is None or old.file[0] == size) and not os.path.exists(old.path)
        ]
        if not gone:
            return None
        number = max(gone, key=lambda each: _shared_ending(alike[each].path, new.path))
        del alike[number]
        return number


def _looks(picture: PictureRecord) -> object:
    return os.path.basename(picture.path), picture.width, picture.height


def _shared_ending(first: str, second: str) -> int:
    return sum(takewhile(bool, map(operator.eq, Path(first).parts[::-1], Path(second).parts[::-1])))
