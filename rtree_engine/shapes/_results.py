"""What a shape index hands to its callers."""

from dataclasses import dataclass, field

from rtree_engine.shapes._outline import Floats, Points


@dataclass(frozen=True)
class Picture:
    """A picture of the collection: its absolute path and its upright size in pixels.

    `problem` is None, or says why the file could not be read when its turn came.
    """

    id: int
    path: str
    width: int
    height: int
    problem: str | None = None


@dataclass(frozen=True, eq=False)
class Prototype:
    """A cluster of `count` outlines: the `mean` and `deviation` of their radii.

    `outline` is the template that is looked for, centred and with a longest radius of 1.
    """

    id: int
    outline: Points = field(repr=False)
    mean: Floats = field(repr=False)
    deviation: Floats = field(repr=False)
    count: int


@dataclass(frozen=True, eq=False)
class DetectedObject:
    """An object in the picture whose path is `image`; `outline` is its own boundary there.

    The prototype's template fits it when mirrored top to bottom if `reflected`, turned clockwise
    on screen by `angle` degrees, enlarged to a longest radius of `scale` pixels and centred on
    `position`. `peak`, from 0 to 1, says how well. Coordinates are x, y in upright pixels.
    """

    image: str
    image_id: int
    outline: Points = field(repr=False)
    prototype: int
    position: tuple[float, float]
    angle: float
    scale: float
    reflected: bool
    peak: float


@dataclass(frozen=True, eq=False)
class Hit(DetectedObject):
    """A detected object, with its `distance` from the query.

    It is `weak` if its outline or colours are unlike the query's, or if it may be mere clutter.
    """

    distance: float
    weak: bool = False
