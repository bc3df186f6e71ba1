"""The way in to the decoder, which needs Pillow while the rest of the package does not."""

from importlib import import_module
from typing import TYPE_CHECKING

from rtree_engine._support.extras import needs_extra
from rtree_engine.pictures._source import Source

if TYPE_CHECKING:
    from PIL.Image import Image


def load_picture(source: Source, max_side: int | None = None) -> "Image":
    """Read a picture as a viewer shows it: upright, 8-bit sRGB, transparency over white.

    `source` is a path, or the contents of a file as `bytes`. With `max_side` the picture is
    shrunk, never enlarged, to fit that square; a JPEG is then decoded at reduced size.
    Raises `PictureError` for a missing, broken or oversized file.
    """
    if max_side is not None and max_side < 1:
        raise ValueError(f"max_side must be at least 1, not {max_side}")
    require_extra()
    from rtree_engine.pictures._decode.image import opened, render

    with opened(source) as image:
        return render(image, max_side)


def picture_size(source: Source) -> tuple[int, int]:
    """Return a picture's upright width and height, for most formats without decoding it."""
    require_extra()
    from rtree_engine.pictures._decode.image import opened, upright_size

    with opened(source) as image:
        return upright_size(image)


def require_extra() -> None:
    with needs_extra("pictures", "Reading pictures"):
        for module in ("rtree_engine.pictures._decode.image", "threadpoolctl"):
            import_module(module)
