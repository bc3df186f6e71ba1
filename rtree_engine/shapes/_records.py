"""The bytes of a shape index's records. docs/reference/shape-records.md describes them."""

import json
import struct
from dataclasses import asdict, dataclass
from enum import IntEnum
from typing import TypeVar

import numpy as np

from rtree_engine._support.stored_records import load_versioned, parsing
from rtree_engine.shapes._outline import Floats, Pixels, Points
from rtree_engine.shapes._results import Prototype

VERSION = 2

SETTINGS = "shapes"
COUNTERS = "shapes/counters"
PROTOTYPE = "shapes/prototype/"
LESSON = "shapes/lesson/"
PICTURE = "shapes/picture/"
PATH = "shapes/path/"
WAY = "shapes/way/"
TRACING = "shapes/tracing/"
ROW = "shapes/row/"
OUTLINE = "shapes/outline/"
PICTURE_QUEUE = "shapes/queue/picture/"
PROTOTYPE_QUEUE = "shapes/queue/prototype/"

# An object's row starts with these columns; its radii and its colours follow.
PROTOTYPE_ID, X, Y, ANGLE, SCALE, REFLECTED, PEAK, ORIGIN, FIRST_RADIUS = range(9)
COLOUR_BINS = 128

_PROTOTYPE_HEADER = struct.Struct("<QQ")  # members, clock at the last change
_TRACING_HEADER = struct.Struct("<IfII")  # prototype, share, the patch's height and width


class Origin(IntEnum):
    """How an object was found."""

    EDGES = 0
    SILHOUETTE = 1
    COPY = 2  # of an object that was traced
    TRACED = 3


@dataclass(frozen=True)
class Settings:
    """What is fixed when the index is created."""

    radii: int
    threshold: float
    resolution: int
    version: int = VERSION


@dataclass
class Counters:
    """The clock ticks at every change to prototypes, lessons or queues."""

    clock: int = 0
    next_picture: int = 0


@dataclass(frozen=True)
class PictureRecord:
    """A picture, and how far its indexing has come."""

    path: str
    width: int
    height: int
    problem: str | None = None
    file: list[int] | None = None  # size and modification time of the file that was indexed
    seen: int = 0  # every prototype that last changed by this clock has been looked for
    objects: int = 0


@dataclass(frozen=True)
class Tracing:
    """A patch of the lightness around a traced outline, and that outline in the patch's pixels."""

    prototype: int
    share: float  # the square root of the share of its picture that the patch covered
    patch: Pixels
    outline: Points


Record = TypeVar("Record", Settings, Counters, PictureRecord)


def key(prefix: str, number: int) -> str:
    """Padded, so that keys sort as their numbers do."""
    return f"{prefix}{number:012d}"


def pack(record: Settings | Counters | PictureRecord) -> bytes:
    return json.dumps(asdict(record)).encode()


def unpack(kind: type[Record], data: bytes) -> Record:
    with parsing(SETTINGS):
        fields = load_versioned(SETTINGS, data, VERSION) if kind is Settings else json.loads(data)
        return kind(**fields)


def pack_floats(*arrays: Floats | Points) -> bytes:
    return b"".join(array.astype("<f4").tobytes() for array in arrays)


def unpack_floats(data: bytes, columns: int) -> Floats:
    with parsing(SETTINGS):
        return np.frombuffer(data, "<f4").reshape(-1, columns)


def pack_tracing(tracing: Tracing) -> bytes:
    header = _TRACING_HEADER.pack(tracing.prototype, tracing.share, *tracing.patch.shape)
    return header + tracing.patch.tobytes() + pack_floats(tracing.outline)


def unpack_tracing(data: bytes) -> Tracing:
    with parsing(SETTINGS):
        prototype, share, height, width = _TRACING_HEADER.unpack_from(data)
        patch = np.frombuffer(data, np.uint8, height * width, _TRACING_HEADER.size)
    outline = unpack_floats(data[_TRACING_HEADER.size + patch.size :], 2).astype(np.float64)
    return Tracing(prototype, share, patch.reshape(height, width), outline)


def pack_prototype(prototype: Prototype, clock: int) -> bytes:
    header = _PROTOTYPE_HEADER.pack(prototype.count, clock)
    return header + pack_floats(prototype.mean, prototype.deviation, prototype.outline)


def unpack_prototype(data: bytes, number: int, radii: int) -> tuple[Prototype, int]:
    """The prototype, with read-only arrays, and the clock at its last change."""
    with parsing(SETTINGS):
        count, clock = _PROTOTYPE_HEADER.unpack_from(data)
        floats = np.frombuffer(data, "<f4", offset=_PROTOTYPE_HEADER.size)
        mean, deviation = floats[: 2 * radii].reshape(2, radii)
        outline = floats[2 * radii :].reshape(-1, 2).astype(np.float64)
    outline.flags.writeable = False
    return Prototype(number, outline, mean, deviation, count), clock
