"""What an index records of its model. docs/reference/descriptors.md has the fields."""

import os
from dataclasses import asdict, replace
from pathlib import Path

from rtree_engine._support.stored_records import dump_versioned, load_versioned, parsing
from rtree_engine._validate.arguments import PathLike
from rtree_engine.index import Index
from rtree_engine.pictures._models.hub import HUB_NAME, revision_of
from rtree_engine.pictures._models.model import Model
from rtree_engine.session import Session

VERSION = 2
MODEL_KEY = "pictures/model"
WANTED_KEY = "pictures/wanted-model"  # a name on the hub, until that model has been downloaded


def dump_model(model: Model) -> bytes:
    """A model in ONNX keeps version 1, which earlier releases read. Its folder has its revision."""
    fields = asdict(model)
    if not model.reduced:
        del fields["revision"], fields["reduced"]
    return dump_versioned(VERSION if model.reduced else 1, model=fields)


def load_model(index: Index | Session, place: PathLike | None = None) -> Model | None:
    """The model that the index was built with, as recorded or as found at `place`."""
    record = index.metadata.get(MODEL_KEY)
    if record is None:
        if place is not None:
            raise ValueError(
                f"the index was not built with a model, so it cannot use {os.fsdecode(place)}: "
                "'rtree-engine upgrade' moves it to a SigLIP model, or build a new index"
            )
        return None
    with parsing(MODEL_KEY):
        model = Model(**load_versioned(MODEL_KEY, record, VERSION)["model"])
        if not model.reduced and HUB_NAME.fullmatch(model.title):
            model = replace(model, revision=revision_of(Path(model.folder)))
    return model if place is None else model.found_at(place)


def link_model(index: Index, model: PathLike) -> None:
    """Record where the model that the index was built with is now: a folder, or a hub name.

    Raises `ValueError`, and changes nothing, if that is a different model.
    """
    found = load_model(index, model)
    if found and found != load_model(index):
        index.metadata[MODEL_KEY] = dump_model(found)


def wanted_model(index: Index | Session) -> str | None:
    """The name of the model that a library is still waiting for."""
    with parsing(WANTED_KEY):
        name = None if MODEL_KEY in index.metadata else index.metadata.get(WANTED_KEY)
        return None if name is None else name.decode()
