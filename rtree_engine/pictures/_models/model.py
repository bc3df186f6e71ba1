"""A model that a user brings: what an index records of it, and its two encoders."""

import hashlib
import os
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from rtree_engine._arguments import PathLike
from rtree_engine.pictures._decode.load import require_extra
from rtree_engine.pictures._models.layout import folder_of, layout_in, read_settings
from rtree_engine.pictures._models.network import TOKENS, Network
from rtree_engine.pictures._models.preprocessing import preprocessing_of
from rtree_engine.pictures._models.tokens import Tokens
from rtree_engine.pictures._pixels.planes import Floats
from rtree_engine.pictures._source import PictureError

if TYPE_CHECKING:
    from PIL.Image import Image

MAX_WIDTH = 8192
DECODING_MARGIN = 4  # times the model's side: room for a wide picture, and for filtering
ADVICE = "give its place with --model, or link_model()"


@dataclass(frozen=True)
class Model:
    """The record. Nothing is read from the folder until a picture or some words are encoded."""

    name: ClassVar[str] = "model"

    title: str  # the folder's own name, or the hub's
    folder: str
    identity: str  # a hash of the files that are used
    stamp: str  # of their sizes and times: while it holds, they are not hashed again
    width: int
    side: int
    reads_text: bool

    @classmethod
    def named(cls, model: PathLike) -> "Model":
        """Find the model and try it, so that a faulty one is refused before any picture is read."""
        require_extra()
        folder = folder_of(model)
        encoders = Encoders(folder)
        width = len(encoders.of_pixels(encoders.blank_pixels()))
        if not 2 <= width <= MAX_WIDTH:
            raise ValueError(f"{folder} gives {width:,} numbers a picture, not 2 to {MAX_WIDTH:,}")
        reads_text = bool(encoders.layout.text) and "ids" in encoders.text_network.inputs
        if reads_text and (text_width := len(encoders.of_words("a photo"))) != width:
            raise ValueError(
                f"{folder} gives {width:,} numbers for a picture and {text_width:,} for words: "
                "export both encoders with their projections"
            )
        return cls(
            title=folder.name if os.path.isdir(model) else os.fsdecode(model),
            folder=str(folder),
            identity=identity_of(folder),
            stamp=stamp_of(folder),
            width=width,
            side=DECODING_MARGIN * encoders.preprocessing.side,
            reads_text=reads_text,
        )

    def found_at(self, model: PathLike) -> "Model":
        """The same model in the place that `model` names. Any other is refused."""
        folder = folder_of(model)
        if (stamp := stamp_of(folder)) != self.stamp and identity_of(folder) != self.identity:
            raise ValueError(
                f"the index was built with the model {self.title!r}, and {folder} holds a "
                f"different one, whose vectors would not compare: {ADVICE}, or build a new index"
            )
        return replace(self, folder=str(folder), stamp=stamp)

    def features(self, image: "Image") -> Floats:
        encoders = load(self)
        vector = encoders.of_pixels(encoders.preprocessing.apply(image))
        if not np.isfinite(vector).all():
            raise PictureError("the model's numbers for it are not finite")
        return vector

    def of_words(self, words: str) -> Floats:
        vector = load(self).of_words(words)
        if not np.isfinite(vector).all():
            raise ValueError(f"the numbers of {self.title!r} for these words are not finite")
        return vector


@lru_cache(maxsize=2)
def load(model: Model) -> "Encoders":
    if not os.path.isdir(model.folder):
        raise ValueError(
            f"the index's model {model.title!r} is no longer in {model.folder}: {ADVICE}"
        )
    return Encoders(Path(model.found_at(model.folder).folder))


class Encoders:
    """The files of one folder, each loaded when it is first needed."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.layout = folder, layout_in(folder)
        settings = read_settings(folder, self.layout.preprocessor)
        self.preprocessing = preprocessing_of(settings, folder / self.layout.preprocessor)
        # The first DINO is a plain ViT, whose pooling layer was never trained.
        plain = read_settings(folder, self.layout.config).get("model_type") == "vit"
        self.picture_outputs = (TOKENS,) if plain else ("image_embeds",)

    @cached_property
    def picture_network(self) -> Network:
        network = Network(self.folder / self.layout.pictures)
        if "pixels" not in network.inputs:
            raise ValueError(f"{network.path} takes no picture")
        return network

    @cached_property
    def text_network(self) -> Network:
        shared = self.layout.text == self.layout.pictures
        return self.picture_network if shared else Network(self.folder / self.layout.text)

    @cached_property
    def tokens(self) -> Tokens:
        return Tokens(self.folder, self.layout, self.text_network.fixed_length)

    def blank_pixels(self) -> Floats:
        from PIL import Image

        return self.preprocessing.apply(Image.new("RGB", (1, 1), "grey"))

    def of_pixels(self, pixels: Floats) -> Floats:
        return self.picture_network.embed(self.picture_outputs, pixels=pixels)

    def of_words(self, words: str) -> Floats:
        ids, mask = self.tokens.encode(words)
        pixels = self.blank_pixels()
        return self.text_network.embed(("text_embeds",), ids=ids, mask=mask, pixels=pixels)


def identity_of(folder: Path) -> str:
    whole = hashlib.sha256()
    for name in layout_in(folder).files():
        with open(folder / name, "rb") as file:
            whole.update(hashlib.file_digest(file, "sha256").digest())
    return whole.hexdigest()


def stamp_of(folder: Path) -> str:
    states = [(folder / name).stat() for name in layout_in(folder).files()]
    facts = [(each.st_ino, each.st_size, each.st_mtime_ns, each.st_ctime_ns) for each in states]
    return hashlib.sha256(repr(facts).encode()).hexdigest()
