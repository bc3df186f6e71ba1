"""The colours inside an outline: 64 of them, counted apart in smooth and in busy places."""

import cv2
import numpy as np
from numpy.typing import NDArray

from rtree_engine.shapes._outline import Floats, Pixels, Points
from rtree_engine.shapes._view import fill

_GREYS, _HUES, _SHADES = 16, 12, 4
_COLOURS = _GREYS + _HUES * _SHADES

_PATCH_PIXELS = 4096  # every object is measured at this area, so that its size does not matter
_GREY_TO_COLOURED = (6, 20)  # chroma
_SMOOTH_TO_BUSY = (16, 48)  # range of lightness among a pixel's neighbours
_SQUARE = np.ones((3, 3), np.uint8)


def histogram(lab: Pixels, outline: Points) -> Floats:
    """The square roots of the bins' shares; all zero if the outline covers no pixel."""
    patch, mask = _cut_out(lab, outline)
    core = cv2.erode(mask, _SQUARE)  # the rim is mixed with the background
    inside = (core if core.any() else mask) > 0
    contrast = cv2.morphologyEx(patch[..., 0], cv2.MORPH_GRADIENT, _SQUARE)[inside]
    busy = np.interp(contrast, _SMOOTH_TO_BUSY, (0, 1))
    lightness, a, b = (patch[inside] - np.array([0.0, 128, 128])).T
    coloured = np.interp(np.hypot(a, b), _GREY_TO_COLOURED, (0, 1))

    # A pixel is shared between neighbouring bins, so that a slight change moves little weight.
    greys, grey_shares = _neighbours(lightness / 255 * (_GREYS - 1), _GREYS)
    shades, shade_shares = _neighbours(lightness / 255 * (_SHADES - 1), _SHADES)
    hues, hue_shares = _neighbours(np.arctan2(b, a) / (2 * np.pi) * _HUES, _HUES)
    tints = _GREYS + hues[:, None] * _SHADES + shades
    bins = np.concatenate([greys, *tints]).ravel()
    shares = np.concatenate(
        [grey_shares * (1 - coloured), *(hue_shares[:, None] * shade_shares * coloured)]
    )
    counts = [np.bincount(bins, (shares * part).ravel(), _COLOURS) for part in (1 - busy, busy)]
    return np.asarray(np.sqrt(np.concatenate(counts) / max(len(busy), 1)), np.float32)


def _cut_out(lab: Pixels, outline: Points) -> tuple[Pixels, Pixels]:
    mask = fill(outline, lab.shape)
    left, top, width, height = cv2.boundingRect(mask)
    if not width:
        return lab, mask
    factor = (_PATCH_PIXELS / np.count_nonzero(mask)) ** 0.5
    size = max(1, round(width * factor)), max(1, round(height * factor))
    window = np.s_[top : top + height, left : left + width]
    patch = cv2.resize(lab[window], size, interpolation=cv2.INTER_AREA)
    mask = np.asarray(cv2.resize(mask[window], size, interpolation=cv2.INTER_NEAREST), np.uint8)
    return np.asarray(patch, np.uint8), mask


def _neighbours(position: Points, bins: int) -> tuple[NDArray[np.intp], Points]:
    below = np.floor(position)
    above_share = position - below
    return np.array([below, below + 1], np.intp) % bins, np.array([1 - above_share, above_share])
