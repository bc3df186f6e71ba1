"""Two marks of a decoded picture: one that copies share, and one that near copies nearly do."""

import hashlib
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from PIL.Image import Image

SIDE = 32
COSINES = np.cos(np.pi / SIDE * np.outer(np.arange(8), np.arange(SIDE) + 0.5))


class Likeness(NamedTuple):
    look: int  # a hash of the pixels, whatever the file's metadata
    sketch: int  # a bit for each of the 64 coarsest cosine waves: is it above their median?


def likeness_of(picture: "Image", full_size: tuple[int, int]) -> Likeness:
    pixels = hashlib.sha256(repr(sorted(full_size)).encode() + picture.tobytes())
    waves = (COSINES @ np.asarray(picture.convert("L").resize((SIDE, SIDE))) @ COSINES.T).ravel()
    bits = np.packbits(waves > np.sort(waves)[31] + 1e-6)  # a blank picture's are all rounding
    return Likeness(int.from_bytes(pixels.digest()[:8]), int.from_bytes(bits.tobytes()))
