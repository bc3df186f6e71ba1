"""From an item to its file, and from a recorded folder to where it is now."""

import os
from pathlib import Path

from rtree_engine._validate.arguments import PathLike
from rtree_engine.index import Index
from rtree_engine.pictures._files.exclusions import composed
from rtree_engine.pictures._files.volumes import volumes_under
from rtree_engine.pictures._files.walk import Walk, existing_folder
from rtree_engine.pictures._source import PictureError
from rtree_engine.pictures._store.record import (
    FOLDERS_KEY,
    SCANS_KEY,
    Folder,
    Stamp,
    dump_folders,
    dump_scans,
    load_folders,
    load_items,
    load_scans,
    load_stamp,
)

FILES_COMPARED = 200  # in judging whether a folder is a recorded one in a new place
ENOUGH_PRESENT = 0.5


def picture_folders(index: Index) -> list[Path]:
    """Return the folders that the index's pictures are in; none if it has no pictures."""
    return [Path(folder.path) for folder in load_folders(index)]


def picture_path(index: Index, id: int) -> Path:
    """Return the path of an item's picture, which may since have been deleted.

    Raises `KeyError` for an absent id, and `PictureError` if the index has no folder or the
    item's name leads to no place inside one.
    """
    (name,) = index.names([id])
    folders = load_folders(index)
    if not folders:
        raise PictureError("the index is not linked to a folder of pictures")
    stamp = load_stamp(index, int(id))
    if stamp and stamp.is_for(name):
        folders = folders[stamp.folder : stamp.folder + 1]
    paths = [path for folder in reversed(folders) if (path := place_of(folder, name))]
    if not paths:
        raise PictureError(f"item {id}'s name {name!r} is not a path inside the picture folder")
    return next(filter(os.path.isfile, paths), paths[0])


def place_of(folder: Folder, name: str) -> Path | None:
    return inside(folder, spelled_on_disk(folder.path, name))


def spelled_on_disk(folder: str, name: str) -> str:
    """The name in the Unicode form that its file has, if that is another."""
    if name.isascii() or os.path.lexists(os.path.join(folder, name)):
        return name
    found = ""
    for part in Path(name).parts:
        if not os.path.lexists(os.path.join(folder, found, part)):
            try:
                siblings = os.listdir(os.path.join(folder, found))
            except (OSError, ValueError):
                return name
            wanted = composed(part)
            part = next((each for each in siblings if composed(each) == wanted), part)
        found = os.path.join(found, part)
    return found


def inside(folder: Folder, name: str) -> Path | None:
    """The path that `name` stands for, unless it leaves the folder by a way not recorded."""
    root = Path(folder.path)
    path = root / name
    try:
        real = Path(os.path.realpath(path))
    except ValueError:  # no file can have this name
        return None
    if real.parent.is_relative_to(os.path.realpath(root)):
        return path
    descends = path.is_relative_to(root) and ".." not in path.parts
    return path if descends and str(real.parent) in folder.link_targets else None


def link_folder(index: Index, folder: PathLike) -> int:
    """Record that the items' names are files under `folder`, and return how many are.

    This gives pictures to an index of your own embeddings; with several folders, the latest is
    tried first. For an index built from a folder, it records that folder's new place.
    Raises `ValueError`, and changes nothing, if no name is a file there.
    """
    root = existing_folder(folder)
    walk = Walk(root, lambda name, reason: None)
    linked = Folder.at(root, index.path, walk.link_targets)
    with index.transaction():
        names = index.names(index.select())
        walked = {composed(file.name) for file in walk.files}
        found = sum(composed(name) in walked or is_file_in(linked, name) for name in names)
        if not found:
            example = next((f", such as {name!r}," for name in names if name), "")
            raise ValueError(f"no item's name{example} is a file under {os.fsdecode(folder)!r}")
        folders, items = load_folders(index), load_items(index)
        if not items:  # no stamp refers to a folder by its position, so they may be reordered
            folders = [each for each in folders if each.path != linked.path] + [linked]
        elif (number := recognise(root, folders, items)) is not None:
            scans = load_scans(index, folders)
            folders[number], scans[number].path = linked, linked.path
            scans[number].volumes = volumes_under(linked.path, ["", *walk.mounts])
            index.metadata[SCANS_KEY] = dump_scans(scans)
        else:
            folders.append(linked)
        index.metadata[FOLDERS_KEY] = dump_folders(folders)
    return found


def is_file_in(folder: Folder, name: str) -> bool:
    path = place_of(folder, name)
    return path is not None and os.path.isfile(path)


def recognise(
    root: Path, folders: list[Folder], items: dict[int, tuple[str, Stamp]], copies: bool = True
) -> int | None:
    """The position of the recorded folder that `root` is, going by its path or by its files.

    Without `copies`, a folder whose files are still in the old place has not moved.
    """
    for number, folder in enumerate(folders):
        if Path(folder.path) == root:
            return number
    best, best_share = None, 0.0
    for number, folder in enumerate(folders):
        members = [item for item in items.values() if item[1].folder == number]
        share = share_present(str(root), members)
        if share > best_share and (copies or not share_present(folder.path, members)):
            best, best_share = number, share
    return best if best_share >= ENOUGH_PRESENT else None


def share_present(folder: str, items: list[tuple[str, Stamp]]) -> float:
    """By name and size alone, since copying a file often changes its time, and from a sample."""
    items = items[:: len(items) // FILES_COMPARED + 1]
    present = 0
    for name, stamp in items:
        path = os.path.join(folder, spelled_on_disk(folder, name))
        present += os.path.isfile(path) and os.path.getsize(path) == stamp.size
    return present / max(len(items), 1)
