"""A picture at the size that the analysis works at, and the way back to its own pixels."""

import os
from dataclasses import dataclass
from typing import Any, TypeAlias

import cv2
import numpy as np
import PIL.Image
from numpy.typing import ArrayLike, NDArray

from rtree_engine.pictures import load_picture, picture_size
from rtree_engine.shapes._outline import Pixels, Points

Image: TypeAlias = str | bytes | os.PathLike[str] | PIL.Image.Image | ArrayLike

_LEAST_SIDE = 128  # smaller pictures are enlarged, to give outlines room between pixels


@dataclass(frozen=True)
class View:
    """Working pixels in 8-bit Lab, and the upright width and height of the full picture."""

    lab: Pixels
    size: tuple[int, int]

    @property
    def zoom(self) -> Points:
        """Full pixels to a working pixel, in x and y."""
        return np.array(self.size, np.float64) / self.lab.shape[1::-1]

    def to_picture(self, points: Points) -> Points:
        return (points + 0.5) * self.zoom - 0.5

    def from_picture(self, points: Points) -> Points:
        return (points + 0.5) / self.zoom - 0.5


def load_view(image: Image, resolution: int) -> View:
    """Read a path, a file's bytes or an array, with at most `resolution` pixels a side."""
    if isinstance(image, str | bytes | os.PathLike):
        size, rgb = picture_size(image), np.asarray(load_picture(image, resolution))
    else:
        if isinstance(image, PIL.Image.Image):  # a palette's indices are not colours
            image = np.asarray(image.convert("RGBA"))
        rgb = _as_rgb(np.asarray(image))
        size = rgb.shape[1], rgb.shape[0]
    factor = min(max(*size, _LEAST_SIDE), resolution) / max(rgb.shape[:2])
    if factor != 1:
        fitted = [max(1, round(side * factor)) for side in rgb.shape[1::-1]]
        method = cv2.INTER_AREA if factor < 1 else cv2.INTER_CUBIC
        rgb = cv2.resize(rgb, fitted, interpolation=method)
    return View(np.asarray(cv2.cvtColor(rgb, cv2.COLOR_RGB2Lab), np.uint8), size)


def view_around(outline: Points, image: Image | None, resolution: int) -> View | None:
    """The picture that an outline was traced on, if there is one."""
    if image is None:
        return None
    view = load_view(image, resolution)
    if not fill(view.from_picture(outline), view.lab.shape).any():
        width, height = view.size
        raise ValueError(f"outline lies outside the image, which is {width} x {height} pixels")
    return view


def fill(outline: Points, shape: tuple[int, ...]) -> Pixels:
    """A mask of the given height and width that is 1 within the outline."""
    mask = np.zeros(shape[:2], np.uint8)
    cv2.fillPoly(mask, [np.rint(outline.clip(-1e5, 1e5)).astype(np.int32)], 1)
    return mask


def _as_rgb(array: NDArray[Any]) -> Pixels:
    if array.dtype.kind not in "biuf":
        raise TypeError("image must be a path, the bytes of a picture file or an array of pixels")
    pixels = array[..., None] if array.ndim == 2 else array
    if pixels.ndim != 3 or pixels.shape[2] not in (1, 3, 4) or not pixels.size:
        raise ValueError(f"image must be a grey, RGB or RGBA array, not of shape {array.shape}")
    if pixels.dtype != np.uint8:
        white = 65535 if pixels.dtype == np.uint16 else 255
        if pixels.dtype.kind in "bf" and pixels.max() <= 1:
            white = 1
        if not 0 <= pixels.min() <= pixels.max() <= white:
            raise ValueError(f"image must have pixel values from 0 to {white}")
        pixels = np.rint(pixels * np.float32(255 / white)).astype(np.uint8)
    if pixels.shape[2] == 4:  # over white, as files are
        opacity = pixels[..., 3:] / np.float32(255)
        pixels = np.rint(255 - (255 - pixels[..., :3]) * opacity).astype(np.uint8)
    return np.ascontiguousarray(np.broadcast_to(pixels, (*pixels.shape[:2], 3)))
