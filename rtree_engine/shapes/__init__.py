"""Find objects in pictures by their outline, with prototypes that learn from feedback."""

from typing import TYPE_CHECKING

from rtree_engine import Index
from rtree_engine._support.extras import needs_extra
from rtree_engine._validate.arguments import PathLike
from rtree_engine.shapes._records import SETTINGS
from rtree_engine.shapes._results import DetectedObject, Hit, Picture, Prototype

if TYPE_CHECKING:
    from rtree_engine.shapes._index import ShapeIndex

__all__ = ["DetectedObject", "Hit", "Picture", "Prototype", "ShapeIndex", "is_shape_index"]


def is_shape_index(path: PathLike) -> bool:
    """Whether the folder `path` holds a shape index. This works without the `shapes` extra."""
    try:
        with Index.open(path, readonly=True) as index:
            return SETTINGS in index.metadata
    except (FileNotFoundError, NotADirectoryError):
        return False


def __getattr__(name: str) -> "type[ShapeIndex]":
    """Load OpenCV only when `ShapeIndex` is asked for."""
    if name != "ShapeIndex":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    with needs_extra("shapes", "Searching by shape"):
        from rtree_engine.shapes._index import ShapeIndex
    return ShapeIndex
