"""Each picture as 8 x 8 colours, from which its rotated copies are found.

A row also shows that the picture's date and caption were read by the present rules, from a file of
the present name and contents. A library reads again those that have no such row.
"""

import os
import zlib
from typing import TYPE_CHECKING

from rtree_engine.pictures._store.record import Table, name_crc

if TYPE_CHECKING:
    from PIL.Image import Image

SIDE = 8
MINIATURES = Table("pictures/miniatures/", ("source", "<u4"), ("pixels", f"V{SIDE * SIDE * 3}"))


def miniature_of(picture: "Image") -> bytes:
    from PIL.Image import Resampling

    return picture.resize((SIDE, SIDE), Resampling.BILINEAR).tobytes()


def source_of(name: str, digest: bytes) -> int:
    return zlib.crc32(digest, name_crc(os.path.basename(name)))


def miniature_row(name: str, digest: bytes, pixels: bytes) -> tuple[int, bytes] | None:
    return (source_of(name, digest), pixels) if pixels else None
