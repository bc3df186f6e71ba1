"""Where a photo library's index is kept, and opening or making it."""

import hashlib
import os
import re
import shlex
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from rtree_engine._api.limits import holds_index
from rtree_engine._support.extras import needs_extra
from rtree_engine.errors import CorruptIndexError, ReadOnlyError
from rtree_engine.index import Index
from rtree_engine.pictures._descriptors.catalogue import APPEARANCE, MIXES, Mix, Pending, choose
from rtree_engine.pictures._descriptors.fit import dimensions
from rtree_engine.pictures._files.exclusions import composed, unwanted_folder
from rtree_engine.pictures._files.walk import existing_folder
from rtree_engine.pictures._library.refit import fitted_record, is_unfitted
from rtree_engine.pictures._library.sync import Stock
from rtree_engine.pictures._models import lite0
from rtree_engine.pictures._models.model import DEFAULT_MODEL
from rtree_engine.pictures._models.record import (
    MODEL_KEY,
    WANTED_KEY,
    dump_model,
    link_model,
    load_model,
    wanted_model,
)
from rtree_engine.pictures._store.disk_cache import DiskCache

MEMORY_BYTES = 4 * 10**9
PHOTOS_EXTRA = ("safetensors", "huggingface_hub", "sentencepiece", "onnxruntime", "onnx")


@dataclass(frozen=True)
class Options:
    index: Path | None = None
    model: str | None = None
    exclude: list[str] | None = None
    workers: int | None = None
    thumbnail_bytes: int = 2 * 10**9
    descriptors: str | None = None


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


def stock_of(index: Index, options: Options) -> Stock:
    data, cache = user_folders()
    descriptors = DiskCache(data / "descriptors.sqlite", MEMORY_BYTES)
    return Stock(
        index, descriptors, DiskCache(cache / "thumbnails.sqlite", options.thumbnail_bytes)
    )


def has_photos_extra() -> bool:
    """Whether the default model can be fetched and run. Nothing is imported."""
    return all(map(find_spec, PHOTOS_EXTRA))


def installed_mix() -> Mix:
    """The best that needs no download."""
    return choose("learned" if lite0.is_installed() else None)


def open_index(roots: list[Path], options: Options) -> tuple[Index, Mix]:
    """The index of just these folders, made if there is none, and what a new one starts with."""
    data, _ = user_folders()
    mix, names, records = plan(options)
    places = [data / "libraries" / name_for(roots, name) for name in names]
    path = options.index or next(filter(holds_index, places), places[0])
    try:
        index = Index.open(path)
    except FileNotFoundError:
        for root in roots:  # once there is an index, an absent folder may be an unplugged drive
            existing_folder(root)
        if not options.index:
            data.mkdir(0o700, parents=True, exist_ok=True)
        with suppress(FileExistsError):  # another process has just made it
            empty = np.empty((0, dimensions(mix)))
            Index.build(path, empty, metadata=fitted_record(0) | records).close()
        index = Index.open(path)
    except CorruptIndexError as error:
        raise with_advice(error, path) from error
    try:
        require_writable(index)
        if not is_unfitted(index):
            if options.model and not is_fetched_later(index, options.model):
                link_model(index, options.model)
        elif index.dim != dimensions(mix):
            raise ValueError(f"the empty index at {path} was made for another model: delete it")
        elif any(index.metadata.get(key) != records.get(key) for key in (MODEL_KEY, WANTED_KEY)):
            with index.transaction():
                for key in (MODEL_KEY, WANTED_KEY):
                    index.metadata.pop(key, None)
                index.metadata.update(records)
    except BaseException:
        index.close()
        raise
    return index, mix


def is_fetched_later(index: Index, name: str) -> bool:
    """A library gets its own model from the hub in the background, and goes on if it cannot."""
    model = load_model(index)
    return name == (model.title if model and model.revision else wanted_model(index))


def hint_for(index: Index, options: Options) -> str | None:
    """How to get the default model, for one who has not chosen to do without it."""
    if options.model or options.descriptors or load_model(index) or wanted_model(index):
        return None
    install = "run `pip install '.[photos]'` in the rtree-engine checkout, and "
    return (
        "Words match only names, dates and captions. To let them see the pictures, "
        f"{'' if has_photos_extra() else install}"
        f"run `rtree-engine upgrade {shlex.quote(str(index.path))}`."
    )


def plan(options: Options) -> tuple[Mix, list[str], dict[str, bytes]]:
    """A new library's mix, the names that its library may have, and its first records."""
    pending = Mix(APPEARANCE, encoder=Pending())
    if options.model or options.descriptors:
        is_default = options.model == DEFAULT_MODEL and not options.descriptors
    else:
        is_default = has_photos_extra()
    if is_default:
        # A library that was made before there was this default stays until it is upgraded.
        earlier = [] if options.model else [MIXES[name].identity for name in ("learned", "default")]
        return pending, [DEFAULT_MODEL, *earlier], {WANTED_KEY: DEFAULT_MODEL.encode()}
    if not options.model and not options.descriptors:
        return installed_mix(), [installed_mix().identity], {}
    mix = choose(options.descriptors, options.model)
    if model := mix.reduced_model:
        return pending, [mix.identity], {MODEL_KEY: dump_model(model)}
    return mix, [mix.identity], {}


def require_writable(index: Index) -> None:
    if index.readonly:
        raise ReadOnlyError(f"the index at {index.path} cannot be written: 'serve' can show it")


def name_for(roots: list[Path], described_by: str) -> str:
    identity = ascii([described_by, *sorted(composed(str(root)) for root in roots)])
    label = re.sub(r"[^A-Za-z0-9]+", "-", composed(roots[0].name))[:40].strip("-") or "pictures"
    return f"{label}-{hashlib.sha256(identity.encode()).hexdigest()[:12]}"


def with_advice(error: CorruptIndexError, path: Path) -> CorruptIndexError:
    return CorruptIndexError(f"{error}; delete {path}, and the pictures will be indexed again")
