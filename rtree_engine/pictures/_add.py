"""Bringing an index up to date with a folder."""

import errno
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from rtree_engine._support.progress import Progress
from rtree_engine._validate.arguments import PathLike
from rtree_engine.errors import ReadOnlyError
from rtree_engine.index import Index
from rtree_engine.pictures._descriptors.transform import Transform
from rtree_engine.pictures._files.walk import OnSkip, Walk, existing_folder
from rtree_engine.pictures._indexing.diff import Diff, patterns_for
from rtree_engine.pictures._indexing.examine import Examiner, embeddings_of
from rtree_engine.pictures._indexing.manifest import Manifest
from rtree_engine.pictures._indexing.reading import Reading
from rtree_engine.pictures._source import PictureError
from rtree_engine.pictures._store.embeddings import Embeddings
from rtree_engine.pictures._store.record import load_folders, load_items, load_scans


class FolderChanges(NamedTuple):
    """What `add_from_folder` found, in numbers of files.

    `missing` files have left the folder but are still indexed; `removed` ones were pruned.
    """

    added: int
    updated: int
    unchanged: int
    skipped: int
    missing: int
    removed: int


def add_from_folder(
    index: Index,
    folder: PathLike,
    *,
    prune: bool = False,
    workers: int | None = None,
    progress: Progress | None = None,
    on_skip: OnSkip | None = None,
    exclude: str | Iterable[str] | None = None,
) -> FolderChanges:
    """Index the pictures under `folder` that are new or changed, in one transaction.

    The folder may be one already indexed, a part of one, a further one, or one that has moved.
    A changed picture keeps its id. With `prune`, items whose files have left this folder are
    deleted, but `OSError` is raised if it is no longer on the file system that was recorded.
    `exclude` replaces the patterns that the folder was last given. The other arguments are those
    of `build_from_folder`.
    """
    reading = Reading(workers, progress, on_skip)
    return add(index, {existing_folder(folder): None}, reading, prune, exclude)


def add_files(
    index: Index, paths: list[Path], workers: int | None, progress: Progress | None
) -> FolderChanges:
    """Index these files and none of their neighbours: all, or none if one cannot be read."""
    roots: dict[Path, list[str]] = {}
    for path in paths:
        path.stat()
        roots.setdefault(existing_folder(path.parent), []).append(path.name)
    wanted = {path.name for path in paths}

    def refuse(name: str, reason: str) -> None:
        if name in wanted:
            raise PictureError(reason, name)

    return add(index, roots, Reading(workers, progress, refuse))


def rescan(
    index: Index, reading: Reading, prune: bool, exclude: Iterable[str] | None
) -> FolderChanges:
    """Bring the index up to date with all that it was given. An absent folder is skipped."""
    folders, roots = load_folders(index), dict[Path, list[str] | None]()
    if not folders:
        raise ValueError("the index has no folder of pictures to rescan: give a SOURCE")
    for number, (folder, scan) in enumerate(zip(folders, load_scans(index, folders), strict=True)):
        if not os.path.isdir(folder.path):
            reading.skip(folder.path, "the folder is not there")
        elif scan.whole:
            roots[existing_folder(folder.path)] = None
        else:
            names = [name for name, stamp in load_items(index).values() if stamp.folder == number]
            roots[existing_folder(folder.path)] = names
    if not roots:
        raise FileNotFoundError(errno.ENOENT, "there is no such folder", folders[0].path)
    return add(index, roots, reading, prune, exclude)


def add(
    index: Index,
    roots: Mapping[Path, list[str] | None],
    reading: Reading,
    prune: bool = False,
    exclude: str | Iterable[str] | None = None,
) -> FolderChanges:
    """`roots` has the names wanted from each folder, or None for all that is under it."""
    if index.readonly:
        raise ReadOnlyError("cannot add pictures: the index is open for reading only")
    transform, manifest = Transform.load(index), Manifest(index, roots)
    walks = [
        Walk(root, reading.skip, patterns_for(manifest, root, exclude), only=only)
        for root, only in roots.items()
    ]
    diff = Diff(manifest, walks)
    if prune:
        require_mounted(diff)
    for place in map(diff.place_of, diff.unmounted):
        reading.on_skip(place, "it is not on the file system that was recorded: is it mounted?")
    fresh = diff.fresh()
    reading.expect(len(fresh))
    pictures = reading.read(Examiner(transform.mix, transform), fresh)
    if model := transform.mix.reduced_model:
        Embeddings(index.path, model).put(embeddings_of(pictures.values()))

    with index.transaction():
        if pictures and Transform.load(index).dump() != transform.dump():
            raise ValueError("the index was refitted while the pictures were read: add them again")
        diff = Diff(Manifest(index, roots), walks)  # again: a writer may have come between
        if prune:
            require_mounted(diff)
        diff.record()
        added = diff.manifest.store(pictures)
        lost = diff.gone + diff.unwanted
        if prune:
            diff.manifest.drop(lost)
    return FolderChanges(
        added=added,
        updated=len(pictures) - added,
        unchanged=len(diff.files) - len(fresh),
        skipped=reading.skipped,
        missing=0 if prune else len(lost),
        removed=len(lost) if prune else 0,
    )


def require_mounted(diff: Diff) -> None:
    for place in map(diff.place_of, diff.displaced):
        if diff.gone_from(place):
            raise OSError(
                errno.ENODEV,
                "nothing was pruned: the folder is no longer on the file system that was "
                "recorded. Mount it again, or 'link' it if the pictures are to stay where they are",
                place.rstrip("/"),
            )
