"""A model from a folder or the hub: what an index records of it, and its two encoders."""

import hashlib
import os
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from rtree_engine._validate.arguments import PathLike
from rtree_engine.pictures._decode.load import require_extra
from rtree_engine.pictures._models.hub import Listener, cached, folder_of, revision_of
from rtree_engine.pictures._models.layout import Layout, layout_in, read_settings
from rtree_engine.pictures._models.network import TOKENS, Network
from rtree_engine.pictures._models.preprocessing import preprocessing_of
from rtree_engine.pictures._models.siglip import Siglip
from rtree_engine.pictures._models.tokens import Tokens
from rtree_engine.pictures._pixels.planes import Floats, Numbers
from rtree_engine.pictures._source import PictureError

if TYPE_CHECKING:
    from PIL.Image import Image

DEFAULT_MODEL = "google/siglip2-base-patch16-224"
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
    revision: str = ""  # the hub's commit, if it came from there
    reduced: bool = False  # its vectors are kept apart, and the index has their leading components

    @classmethod
    def named(cls, model: PathLike, listener: Listener | None = None) -> "Model":
        """Find the model and try it, so that a faulty one is refused before any picture is read."""
        require_extra()
        folder = folder_of(model, listener=listener)
        encoders = encoders_in(folder)
        width, text_width = encoders.widths()
        if not 2 <= width <= MAX_WIDTH:
            raise ValueError(f"{folder} gives {width:,} numbers a picture, not 2 to {MAX_WIDTH:,}")
        if text_width not in (None, width):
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
            reads_text=text_width is not None,
            revision=revision_of(folder),
            reduced=encoders.layout.is_safetensors,
        )

    def found_at(self, model: PathLike, listener: Listener | None = None) -> "Model":
        """The same model in the place that `model` names. Any other is refused."""
        folder = folder_of(model, self.revision if model == self.title else "", listener)
        if (stamp := stamp_of(folder)) != self.stamp and identity_of(folder) != self.identity:
            raise ValueError(
                f"the index was built with the model {self.title!r}, and {folder} holds a "
                f"different one, whose vectors would not compare: {ADVICE}, or build a new index"
            )
        return replace(self, folder=str(folder), stamp=stamp)

    def place(self) -> Path | None:
        """Its recorded folder, or else its revision in this user's cache of the hub."""
        with suppress(ValueError):
            layout_in(Path(self.folder))
            return Path(self.folder)
        return cached(self.title, self.revision) if self.revision else None

    def features(self, image: "Image") -> Floats:
        encoders = load(self)
        vector = encoders.of_pixels(encoders.preprocessing.apply(image))
        if not np.isfinite(vector).all():
            raise PictureError("the model's numbers for it are not finite")
        return vector

    def log_odds(self, cosines: Numbers) -> Numbers:
        """That words describe a picture, from their cosine. Only a reduced model can say."""
        encoders = load(self)
        assert isinstance(encoders, SiglipEncoders)
        return encoders.network.log_odds(cosines)

    def of_words(self, words: str) -> Floats:
        vector = load(self).of_words(words)
        if not np.isfinite(vector).all():
            raise ValueError(f"the numbers of {self.title!r} for these words are not finite")
        return vector


@lru_cache(maxsize=2)
def load(model: Model) -> "Encoders":
    if (folder := model.place()) is None:
        raise ValueError(
            f"the index's model {model.title!r} is no longer in {model.folder}: {ADVICE}"
        )
    return encoders_in(Path(model.found_at(folder).folder))


def encoders_in(folder: Path) -> "Encoders":
    layout = layout_in(folder)
    return (SiglipEncoders if layout.is_safetensors else OnnxEncoders)(folder, layout)


class Encoders(ABC):
    """The files of one folder, each loaded when it is first needed."""

    def __init__(self, folder: Path, layout: Layout) -> None:
        self.folder, self.layout = folder, layout
        settings = read_settings(folder, layout.preprocessor)
        self.preprocessing = preprocessing_of(settings, folder / layout.preprocessor)
        self.config = read_settings(folder, layout.config)

    def blank_pixels(self) -> Floats:
        from PIL import Image

        return self.preprocessing.apply(Image.new("RGB", (1, 1), "grey"))

    @abstractmethod
    def widths(self) -> tuple[int, int | None]:
        """Of a picture's vector, and of a text's if the model reads any."""

    @abstractmethod
    def of_pixels(self, pixels: Floats) -> Floats: ...

    @abstractmethod
    def of_words(self, words: str) -> Floats: ...


class SiglipEncoders(Encoders):
    @cached_property
    def network(self) -> Siglip:
        return Siglip(self.folder / self.layout.pictures, self.config)

    @cached_property
    def tokens(self) -> Tokens:
        length, _ = self.network.shape_of("text_model.embeddings.position_embedding")
        return Tokens(self.folder, self.layout, length)

    def widths(self) -> tuple[int, int | None]:
        return len(self.of_pixels(self.blank_pixels())), self.network.shape_of("text_model.head")[0]

    def of_pixels(self, pixels: Floats) -> Floats:
        return self.network.of_pixels(pixels)

    def of_words(self, words: str) -> Floats:
        return self.network.of_tokens(self.tokens.encode(words)[0])


class OnnxEncoders(Encoders):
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

    def widths(self) -> tuple[int, int | None]:
        width = len(self.of_pixels(self.blank_pixels()))
        reads_text = self.layout.text and "ids" in self.text_network.inputs
        return width, len(self.of_words("a photo")) if reads_text else None

    def of_pixels(self, pixels: Floats) -> Floats:
        # The first DINO is a plain ViT, whose pooling layer was never trained.
        output = TOKENS if self.config.get("model_type") == "vit" else "image_embeds"
        return self.picture_network.embed((output,), pixels=pixels)

    def of_words(self, words: str) -> Floats:
        ids, mask = self.tokens.encode(words)
        pixels = self.blank_pixels()
        return self.text_network.embed(("text_embeds",), ids=ids, mask=mask, pixels=pixels)


def identity_of(folder: Path) -> str:
    whole = hashlib.sha256()
    for name in layout_in(folder).defining_files():
        with open(folder / name, "rb") as file:
            whole.update(hashlib.file_digest(file, "sha256").digest())
    return whole.hexdigest()


def stamp_of(folder: Path) -> str:
    states = [(folder / name).stat() for name in layout_in(folder).defining_files()]
    facts = [(each.st_ino, each.st_size, each.st_mtime_ns, each.st_ctime_ns) for each in states]
    return hashlib.sha256(repr(facts).encode()).hexdigest()
