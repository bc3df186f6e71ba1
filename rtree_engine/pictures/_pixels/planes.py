"""One picture at working size, with the planes that several descriptors share."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rtree_engine.pictures._pixels.kernels import derivatives, halve

if TYPE_CHECKING:
    from PIL.Image import Image

Floats: TypeAlias = NDArray[np.float32]
Numbers: TypeAlias = NDArray[Any]

WORKING_SIDE = 128  # larger measured no better
LEAST_SIDE = 24  # leaves the coarsest scale something to measure

# JPEG's luma and its blue and red chroma, which are zero for grey.
TO_YCC = np.array(
    [[0.299, 0.587, 0.114], [-0.168736, -0.331264, 0.5], [0.5, -0.418688, -0.081312]], np.float32
)


class Pixels:
    """The input of every descriptor. Arrays are (planes, height, width), and luma is 0 to 255."""

    def __init__(self, image: "Image") -> None:
        if min(image.size) < LEAST_SIDE:
            zoom = LEAST_SIDE / min(image.size)
            width, height = (min(round(side * zoom), WORKING_SIDE) for side in image.size)
            image = image.resize((width, height))
        self.image = image
        self.height, self.width = image.height // 4 * 4, image.width // 4 * 4

    def planes_of(self, image: "Image") -> Numbers:
        """Its three bands, less the last few rows and columns, so that they halve twice."""
        return np.asarray(image)[: self.height, : self.width].transpose(2, 0, 1)

    @cached_property
    def scales(self) -> list[Floats]:
        """Luma and chroma at full, half and quarter size."""
        rgb = np.ascontiguousarray(self.planes_of(self.image), np.float32)
        full = (TO_YCC @ rgb.reshape(3, -1)).reshape(rgb.shape)
        half = halve(full)
        return [full, half, halve(half)]

    @cached_property
    def slopes(self) -> list[Floats]:
        """`derivatives` of each of `scales`."""
        return [derivatives(planes) for planes in self.scales]

    @property
    def luma(self) -> Floats:
        plane: Floats = self.scales[0][0]
        return plane

    @cached_property
    def hsv(self) -> NDArray[np.uint8]:
        return self.planes_of(self.image.convert("HSV"))

    @cached_property
    def hsv_bins(self) -> NDArray[np.uint8]:
        """Each pixel's bin among 16 hues, 4 saturations and 4 values."""
        hue, saturation, value = self.hsv
        return np.ascontiguousarray(hue & 0xF0 | saturation >> 6 << 2 | value >> 6)


def root_shares(counts: Numbers) -> Numbers:
    """A histogram in the form whose Euclidean distance is Hellinger's; zeros if it is empty."""
    shares: Numbers = counts.ravel() / (float(counts.sum()) or 1.0)
    return np.sqrt(shares)
