"""Where a photo library's index is kept, and opening or making it."""

import hashlib
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rtree_engine._extras import needs_extra
from rtree_engine.errors import CorruptIndexError, ReadOnlyError
from rtree_engine.index import Index
from rtree_engine.pictures._descriptors.catalogue import Mix, choose
from rtree_engine.pictures._descriptors.fit import dimensions
from rtree_engine.pictures._descriptors.transform import Transform, link_model
from rtree_engine.pictures._files.exclusions import composed, unwanted_folder
from rtree_engine.pictures._files.walk import existing_folder
from rtree_engine.pictures._library.refit import FITTED_KEY, fitted_record
from rtree_engine.pictures._models import lite0


@dataclass(frozen=True)
class Options:
    index: Path | None = None
    model: str | None = None
    exclude: list[str] | None = None
    workers: int | None = None
    thumbnail_bytes: int = 2 * 10**9


def outermost(folders: Iterable[Path]) -> list[Path]:
    """Their real paths, in order, less those that the walk of another will reach."""
    roots = {Path(os.path.realpath(folder)) for folder in folders}

    def is_reached(folder: Path) -> bool:
        if folder == folder.parent or unwanted_folder(folder.parent.name, folder.name):
            return False
        return folder.parent in roots or is_reached(folder.parent)

    return sorted(root for root in roots if not is_reached(root))


def user_folders() -> tuple[Path, Path]:
    """For data, and for what may be deleted at any time."""
    with needs_extra("web", "A photo library"):
        from platformdirs import PlatformDirs
    places = PlatformDirs("rtree-engine", appauthor=False)
    return places.user_data_path, places.user_cache_path


def open_index(roots: list[Path], options: Options, data: Path) -> tuple[Index, Mix]:
    """The index of just these folders, made if there is none, and what describes its pictures."""
    mix = choose("learned" if not options.model and lite0.is_installed() else None, options.model)
    path = options.index or data / "libraries" / name_for(roots, mix)
    try:
        index = Index.open(path)
    except FileNotFoundError:
        for root in roots:  # once there is an index, an absent folder may be an unplugged drive
            existing_folder(root)
        if not options.index:
            data.mkdir(0o700, parents=True, exist_ok=True)
        with suppress(FileExistsError):  # another process has just made it
            Index.build(path, np.empty((0, dimensions(mix))), metadata=fitted_record(0)).close()
        index = Index.open(path)
    except CorruptIndexError as error:
        raise with_advice(error, path) from error
    try:
        if index.readonly:
            raise ReadOnlyError(f"the index at {path} cannot be written: 'serve' can show it")
        if len(index) or FITTED_KEY not in index.metadata:
            if options.model:
                link_model(index, options.model)
            return index, Transform.load(index).mix
        if index.dim != dimensions(mix):
            raise ValueError(f"the empty index at {path} was made for another model: delete it")
    except BaseException:
        index.close()
        raise
    return index, mix


def name_for(roots: list[Path], mix: Mix) -> str:
    identity = ascii([mix.identity, *sorted(composed(str(root)) for root in roots)])
    label = re.sub(r"[^A-Za-z0-9]+", "-", composed(roots[0].name))[:40].strip("-") or "pictures"
    return f"{label}-{hashlib.sha256(identity.encode()).hexdigest()[:12]}"


def with_advice(error: CorruptIndexError, path: Path) -> CorruptIndexError:
    return CorruptIndexError(f"{error}; delete {path}, and the pictures will be indexed again")
