"""Indexed pictures, shrunk and encoded again, and kept so that they are made only once."""

import hashlib
import io
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from rtree_engine.index import Index
from rtree_engine.pictures._decode.load import load_picture, picture_size
from rtree_engine.pictures._source import PictureError, os_reason
from rtree_engine.pictures._store.disk_cache import DiskCache
from rtree_engine.pictures._store.locate import picture_path
from rtree_engine.pictures._store.record import TRAITS, Traits, load_stamp

if TYPE_CHECKING:
    from PIL.Image import Image

SMALL = 448
LARGEST = 65_500  # that a JPEG can be
LOSSLESS_SIDE = 128  # the page enlarges pictures this small, and would enlarge JPEG's artefacts
KEPT_IN_MEMORY = 512


class Thumbnail(NamedTuple):
    content: bytes
    media_type: str
    tag: str


def encode(picture: "Image", side: int, quality: int = 85, **options: int) -> bytes:
    if max(picture.size) > side:
        picture = picture.copy()
        picture.thumbnail((side, side))
    file = io.BytesIO()
    format = "png" if max(picture.size) <= LOSSLESS_SIDE else "jpeg"
    picture.save(file, format, quality=quality, **options)
    return file.getvalue()


def full_size(path: Path) -> bytes:
    """For zooming, in a form that any browser shows. It is too large to be kept."""
    from rtree_engine.pictures._decode.image import MAX_PIXELS  # this needs Pillow

    width, height = picture_size(path)
    # A JPEG over the decoder's limit is within it at the half size that a quarter is made from.
    side = max(width, height) // (4 if width * height > MAX_PIXELS else 1)
    return encode(load_picture(path, min(side, LARGEST)), LARGEST, quality=95, subsampling=0)


def media_type_of(content: bytes) -> str:
    return "image/png" if content[1:4] == b"PNG" else "image/jpeg"


def thumbnail_key(digest: bytes, side: int) -> bytes:
    return digest + side.to_bytes(4, "little")


class Thumbnails:
    """By id. Raises `KeyError` for an absent one, and `PictureError` if it cannot be shown."""

    def __init__(self, index: Index, cache: DiskCache | None) -> None:
        self.index, self.cache = index, cache
        self.fetch = lru_cache(KEPT_IN_MEMORY)(self.fetch_afresh)

    def get(self, id: int, side: int) -> Thumbnail:
        path = picture_path(self.index, id)
        key = thumbnail_key(self.version_of(id, path), side)
        content = self.fetch(path, side, key)
        return Thumbnail(content, media_type_of(content), tag(key))

    def cached(self, id: int) -> bytes | None:
        """The small thumbnail, if it can be had without decoding the picture."""
        if not self.cache:
            return None
        version = self.version_of(id, picture_path(self.index, id))
        return self.cache.get(thumbnail_key(version, SMALL))

    def tag(self, id: int, side: int) -> str:
        return tag(thumbnail_key(self.version_of(id, picture_path(self.index, id)), side))

    def version_of(self, id: int, path: Path) -> bytes:
        """The file's digest as it was indexed, unless it is seen to have changed since."""
        stamp, row = load_stamp(self.index, id), TRAITS.row(self.index, id)
        known = self.cache and stamp and row and stamp.is_for(self.index.names([id])[0])
        digest = Traits._make(row).digest if known and row else None
        try:
            status = path.stat()
        except OSError as error:
            if digest is None:
                raise PictureError(os_reason(error)) from error
            return digest
        state = status.st_size, status.st_mtime_ns
        if digest and stamp and state == (stamp.size, stamp.mtime_ns):
            return digest
        return hashlib.blake2s(ascii((path, *state)).encode(), digest_size=16).digest()

    def fetch_afresh(self, path: Path, side: int, key: bytes) -> bytes:
        if self.cache and (content := self.cache.get(key)):
            return content
        content = encode(load_picture(path, side), side)
        if self.cache:
            self.cache.put({key: content})
        return content


def tag(key: bytes) -> str:
    return f'"{key.hex()}"'
