"""Moving an index to a reduced model, in place: only its vectors and their transform change."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from pathlib import Path

from rtree_engine._support.progress import Progress
from rtree_engine.index import Index
from rtree_engine.pictures._descriptors.catalogue import APPEARANCE, Mix
from rtree_engine.pictures._descriptors.fit import LEAST_DIMENSIONS
from rtree_engine.pictures._descriptors.transform import Transform
from rtree_engine.pictures._indexing.reading import Reading
from rtree_engine.pictures._library.embed import Embedding
from rtree_engine.pictures._library.refit import MOST_REFITTED, ForgottenError
from rtree_engine.pictures._library.sync import OvertakenError, Stock, Sync
from rtree_engine.pictures._models.model import DEFAULT_MODEL, Model
from rtree_engine.pictures._store.record import load_folders, load_items, load_scans

Bars = Callable[[str], AbstractContextManager[Progress]]
UNREADABLE = (
    "cannot be read, so nothing was changed. Bring back any that are out of reach, or remove "
    "those that are gone with 'add --prune', and run this again"
)


def upgrade(stock: Stock, model_name: str | None, reading: Reading, bars: Bars) -> Model:
    """Work that is stopped is taken up again. The index is as it was until the last commit."""
    index = stock.index
    check(index)
    model = Model.named(model_name or DEFAULT_MODEL)
    if not model.reduced:
        raise ValueError(f"{model_name} is in ONNX, and needs an index of its own width: build one")
    while True:
        with suppress(OvertakenError):
            attempt(Sync(stock, whole_folders(index), reading), model, bars)
            return model


def check(index: Index) -> None:
    """What is hopeless is refused before the model is downloaded."""
    if len(index):
        Transform.load(index)
    if not 0 < len(index) <= MOST_REFITTED:
        raise ValueError(f"the index must have from 1 to {MOST_REFITTED:,} pictures: build anew")
    if index.dim < LEAST_DIMENSIONS:
        raise ValueError(
            f"the index has {index.dim} dimensions, and the model needs {LEAST_DIMENSIONS}: "
            "build a new one"
        )
    if strays := len(index) - len(load_items(index)):
        raise ValueError(f"the model cannot see the items that came from no file ({strays:,})")


def whole_folders(index: Index) -> list[Path]:
    folders = load_folders(index)
    whole = (f.path for f, s in zip(folders, load_scans(index, folders), strict=True) if s.whole)
    return [Path(os.path.realpath(path)) for path in whole if os.path.isdir(path)]


def attempt(sync: Sync, model: Model, bars: Bars) -> None:
    manifest, reading = sync.manifest, sync.reading
    with bars("describing pictures") as reading.progress:
        sync.describe([file for file in sync.diff(None).fresh() if file.path in manifest.ids])
    reading.progress = None
    if unknown := manifest.items.keys() - manifest.traits.keys():
        raise ValueError(f"{manifest.path_of(min(unknown))} {UNREADABLE}")
    try:
        with bars("looking at pictures") as progress:
            embedding = Embedding(sync, model, reading, progress)
            if not embedding.is_in_use:
                with bars("describing pictures") as reading.progress:
                    sync.remember(Mix(APPEARANCE))  # first, since it is quick and may fail
                reading.progress = None
            embedding.run()
        if not embedding.is_in_use:
            if not embedding.is_due():
                raise ForgottenError(manifest.path_of(next(iter(embedding.unseen.values()))[0]))
            embedding.adopt()
    except ForgottenError as error:
        raise ValueError(f"{error} {UNREADABLE}") from None
