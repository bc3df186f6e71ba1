"""The fitted map from descriptors to an index's vectors, and how it is stored."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtree_engine._support.stored_records import dump_versioned, load_versioned, parsing
from rtree_engine._validate.arguments import PathLike
from rtree_engine.errors import FormatVersionError
from rtree_engine.index import Index
from rtree_engine.pictures._descriptors.catalogue import (
    CATALOGUE,
    CONTENT,
    Encoder,
    Mix,
    Pending,
    width,
)
from rtree_engine.pictures._models.lite0 import Lite0
from rtree_engine.pictures._models.model import Model
from rtree_engine.pictures._models.record import MODEL_KEY, dump_model, load_model
from rtree_engine.pictures._pixels.planes import Floats
from rtree_engine.pictures._source import Source
from rtree_engine.session import Session

VERSION = 1
GROUPS_KEY = "pictures/groups"  # its version also covers the matrices
MATRICES_KEY = "pictures/matrices"

# Keeps a picture near the collection's mean from being thrown in an arbitrary direction.
SOFTENING = 0.1


class Group(NamedTuple):
    """A run of the vector's dimensions, and the descriptors that it comes from."""

    name: str
    descriptors: tuple[str, ...]
    dims: int
    radius: float  # the length that its part of a vector is drawn towards; 0 for none


class Projection(NamedTuple):
    group: Group
    mean: Floats
    matrix: NDArray[np.float64]  # float32 values, widened so that the order of sums does not show

    def apply(self, raw: Floats) -> Floats:
        part = (raw - self.mean).astype(np.float64) @ self.matrix
        if self.group.radius:
            part *= self.group.radius / np.sqrt(np.vecdot(part, part)[..., None] + SOFTENING)
        return part.astype(np.float32)


@dataclass(frozen=True)
class Transform:
    """The numbers of a model in ONNX come first, as they are. All others are projected."""

    projections: list[Projection]
    encoder: Encoder | None = None

    @property
    def mix(self) -> Mix:
        """What to measure. How the result is reduced is in the projections."""
        names = (name for each in self.projections for name in each.group.descriptors)
        return Mix(tuple(name for name in names if name in CATALOGUE), encoder=self.encoder)

    def apply(self, raw: Floats) -> Floats:
        """A picture's vector from its raw numbers, or a row of each for several pictures."""
        whole = whole_width(self.encoder)
        parts, rest = [raw[..., :whole].astype(np.float32)], raw[..., whole:]
        for projection in self.projections:
            parts.append(projection.apply(rest[..., : len(projection.mean)]))
            rest = rest[..., len(projection.mean) :]
        if model := self.mix.reduced_model:  # a picture that it has not seen lies at the mean
            parts[1] *= raw[..., : model.width].any(axis=-1, keepdims=True)
        return np.concatenate(parts, axis=-1)

    def describe(self, source: Source) -> Floats:
        return self.apply(self.mix.measure_file(source))

    def dump(self) -> dict[str, bytes]:
        arrays = [array for each in self.projections for array in (each.mean, each.matrix)]
        groups, records = [each.group for each in self.projections], {}
        if whole := whole_width(self.encoder):
            groups.insert(0, Group(CONTENT, (Model.name,), whole, 0.0))
        if isinstance(self.encoder, Model):
            records[MODEL_KEY] = dump_model(self.encoder)
        return records | {
            GROUPS_KEY: dump_versioned(VERSION, groups=[group._asdict() for group in groups]),
            MATRICES_KEY: b"".join(array.astype("<f4").tobytes() for array in arrays),
        }

    @classmethod
    def load(cls, index: Index | Session, model: PathLike | None = None) -> "Transform":
        """`model` is where the index's model is now, if not where it was recorded."""
        groups = load_groups(index)
        if not groups:
            raise ValueError(
                "the index was not built from a folder of pictures, so it cannot turn a picture "
                "into a vector: give vectors made the same way as its own"
            )
        names = {name for group in groups for name in group.descriptors}
        if unknown := names - {*CATALOGUE, Lite0.name, Model.name, Pending.name}:
            raise FormatVersionError(
                f"the index uses the descriptor {min(unknown)!r}, which this rtree-engine "
                "lacks: upgrade it"
            )
        # A library records its model as soon as it has it, and its vectors take it up later.
        encoders = (load_model(index, model), Lite0(), Pending())
        encoder = next((each for each in encoders if each and each.name in names), None)
        projections = []
        with parsing(MATRICES_KEY):
            numbers = np.frombuffer(index.metadata[MATRICES_KEY], "<f4").astype(np.float32)
            for group in groups[bool(whole_width(encoder)) :]:
                rows = (
                    encoder.width if encoder and group.name == CONTENT else width(group.descriptors)
                )
                mean, matrix, numbers = np.split(numbers, [rows, rows * (1 + group.dims)])
                wide = matrix.reshape(rows, group.dims).astype(np.float64)
                projections.append(Projection(group, mean, wide))
        return cls(projections, encoder)


def whole_width(encoder: Encoder | None) -> int:
    return encoder.width if isinstance(encoder, Model) and not encoder.reduced else 0


def load_groups(index: Index | Session) -> list[Group]:
    record = index.metadata.get(GROUPS_KEY)
    if record is None:
        return []
    with parsing(GROUPS_KEY):
        return [Group(**fields) for fields in load_versioned(GROUPS_KEY, record, VERSION)["groups"]]


def describe(index: Index | Session, source: Source) -> Floats:
    """Return the vector that a picture, given by path or as a file's bytes, has in this index.

    Raises `PictureError` if it cannot be read, and `ValueError` if the index was not built from
    a folder of pictures.
    """
    return Transform.load(index).describe(source)


def feature_groups(index: Index | Session) -> dict[str, list[int]]:
    """Return the dimensions that hold each kind of feature, such as `"colour"`.

    The result is empty unless the index was built from a folder of pictures.
    """
    dimensions, start = {}, 0
    for group in load_groups(index):
        dimensions[group.name] = list(range(start, start + group.dims))
        start += group.dims
    return dimensions
