"""The descriptors by name, and the ready-made mixes of them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

import numpy as np

from rtree_engine._validate.arguments import PathLike
from rtree_engine.pictures._decode.load import load_picture
from rtree_engine.pictures._descriptors import appearance, category_paper, target_paper
from rtree_engine.pictures._models import lite0
from rtree_engine.pictures._models.model import Model
from rtree_engine.pictures._pixels.planes import WORKING_SIDE, Floats, Numbers, Pixels
from rtree_engine.pictures._source import Source

if TYPE_CHECKING:
    from PIL.Image import Image

CONTENT = "content"  # the feature group of a neural encoder


@dataclass(frozen=True)
class Pending:
    """Keeps the dimensions of content, all zeros, for a model that has yet to see the pictures."""

    name = identity = "pending"
    width = side = 0

    def features(self, image: "Image") -> Floats:
        return np.empty(0, np.float32)


Encoder: TypeAlias = lite0.Lite0 | Model | Pending
Reduction: TypeAlias = Literal["neighbours", "standardise", "pca", "none"]


class Descriptor(NamedTuple):
    group: str
    width: int
    weight: float  # evens out how much each varies over photographs, then favours the telling
    compute: Callable[[Pixels], Numbers]


# Stored transforms depend on what each name computes: add new names, never change one.
CATALOGUE = {
    "soft-colours": Descriptor("colour", 1452, 1.1, appearance.soft_colours),
    "hsv-histogram": Descriptor("colour", 256, 1.0, appearance.hsv_histogram),
    "weighted-colours": Descriptor("colour", 512, 0.9, category_paper.weighted_colours),
    "colour-moments": Descriptor("colour", 9, 1.0, target_paper.colour_moments),
    "local-patterns": Descriptor("texture", 1536, 2.2, appearance.local_patterns),
    "covariance": Descriptor("texture", 152, 0.35, appearance.covariance),
    "fourier-texture": Descriptor("texture", 32, 1.0, category_paper.fourier_texture),
    "wavelet-texture": Descriptor("texture", 10, 1.0, target_paper.wavelet_texture),
    "gradient-grid": Descriptor("shape", 128, 1.4, appearance.gradient_grid),
    "layout": Descriptor("shape", 48, 0.4, appearance.layout),
    "hough-shape": Descriptor("shape", 64, 1.4, category_paper.hough_shape),
    "edge-structure": Descriptor("shape", 18, 0.1, target_paper.edge_structure),
}


class Mix(NamedTuple):
    """How a picture becomes raw numbers: the encoder's, then those of the named descriptors."""

    names: tuple[str, ...]
    reduction: Reduction = "neighbours"
    encoder: Encoder | None = None

    @property
    def side(self) -> int:
        """The `max_side` that pictures are decoded at."""
        return max(self.encoder.side if self.encoder else 0, WORKING_SIDE)

    @property
    def width(self) -> int:
        return width(self.names) + (self.encoder.width if self.encoder else 0)

    @property
    def identity(self) -> str:
        """The same for two mixes only if their raw numbers are."""
        return ",".join((self.encoder.identity, *self.names) if self.encoder else self.names)

    @property
    def reduced_model(self) -> Model | None:
        return self.encoder if isinstance(self.encoder, Model) and self.encoder.reduced else None

    @property
    def quick(self) -> "Mix":
        """What a library measures in its first pass: all but a reduced model's numbers."""
        is_later = self.reduced_model or isinstance(self.encoder, Pending)
        return self._replace(encoder=None) if is_later else self

    def measure(self, image: "Image") -> Floats:
        """The raw numbers of an upright RGB picture."""
        numbers = measure(self.names, Pixels(shrunk(image, WORKING_SIDE)))
        if self.encoder is None:
            return numbers
        return np.concatenate([self.encoder.features(shrunk(image, self.side)), numbers])

    def measure_file(self, source: Source) -> Floats:
        return self.measure(load_picture(source, self.side))

    def groups(self) -> dict[str, tuple[str, ...]]:
        """Its descriptors of appearance, by feature group."""
        groups = dict.fromkeys(CATALOGUE[name].group for name in self.names)
        return {
            group: tuple(name for name in self.names if CATALOGUE[name].group == group)
            for group in groups
        }


APPEARANCE = ("soft-colours", "local-patterns", "covariance", "gradient-grid", "layout")
MIXES = {
    "default": Mix(APPEARANCE),
    "learned": Mix(APPEARANCE, encoder=lite0.Lite0()),
    "target-paper": Mix(("colour-moments", "wavelet-texture", "edge-structure"), "standardise"),
    "category-paper": Mix(("weighted-colours", "fourier-texture", "hough-shape"), "pca"),
    "histogram": Mix(("hsv-histogram",), "none"),
}

DESCRIPTORS = (*MIXES, *CATALOGUE)
"""The names that `build_from_folder` takes: the ready-made mixes, then single descriptors."""


def choose(descriptors: str | Iterable[str] | None, model: PathLike | None = None) -> Mix:
    """The mix that a user's names stand for, with each group's descriptors side by side."""
    if model is not None:
        plain = choose(descriptors)
        if plain.encoder:
            raise ValueError("give either a model or the descriptors 'learned', which name one")
        return Mix(plain.names, encoder=Model.named(model))
    if descriptors is None:
        return MIXES["default"]
    if isinstance(descriptors, str):
        descriptors = [name.strip() for name in descriptors.split(",")]
    asked = list(descriptors)
    unknown = [name for name in asked if name not in DESCRIPTORS]
    if unknown or not asked:
        fault = f"unknown descriptor {unknown[0]!r}" if unknown else "descriptors is empty"
        raise ValueError(f"{fault}: choose from {', '.join(DESCRIPTORS)}")
    if "learned" in asked:
        lite0.require()
    if len(asked) == 1 and asked[0] in MIXES:
        return MIXES[asked[0]]
    wanted = {part for name in asked for part in (MIXES[name].names if name in MIXES else [name])}
    names = tuple(name for name in CATALOGUE if name in wanted)
    return Mix(names, encoder=lite0.Lite0() if "learned" in asked else None)


def width(names: Iterable[str]) -> int:
    return sum(CATALOGUE[name].width for name in names)


def measure(names: Iterable[str], pixels: Pixels) -> Floats:
    """The named descriptors of one picture, end to end."""
    return np.concatenate([CATALOGUE[name].compute(pixels) for name in names], dtype=np.float32)


def shrunk(image: "Image", side: int) -> "Image":
    if max(image.size) <= side:
        return image
    scale = side / max(image.size)
    return image.resize((max(1, round(image.width * scale)), max(1, round(image.height * scale))))
