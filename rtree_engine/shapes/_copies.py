"""Finding a traced object again by its pixels, where its edges are no clearer than the clutter."""

import math
from collections.abc import Iterator

import cv2
import numpy as np

from rtree_engine.shapes._outline import Floats, Pixels, Points
from rtree_engine.shapes._records import Tracing
from rtree_engine.shapes._view import fill

_MARGIN = 0.1  # of the outline's box, on each side: the boundary is part of the likeness
_PATCH_SIDE = 48  # of a square with the patch's area
_COARSE_SIDE = 14  # the same, while every place is tried
_LEAST_SIDE = 24  # working pixels; fewer are too few to recognise
_ZOOMS = 1.12 ** np.arange(-6, 9)  # sizes against the picture's, which cropping and borders change
_COARSE_LIKENESS = 0.6
_PLACES_TRIED = 3
_LIKENESS = 0.85  # correlation of detail; other photographs seldom reach it
_MOST_STRETCH = 1.5
_STOP = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 20, 1e-3)


def cut(lab: Pixels, outline: Points, prototype: int) -> Tracing:
    """What it takes to recognise the part of a picture that lies within an outline."""
    size = np.array(lab.shape[1::-1])
    extent = np.ptp(outline, axis=0)
    margin = np.maximum(_MARGIN * extent, (max(_LEAST_SIDE, extent.max() / 4) - extent) / 2)
    low = np.clip(np.floor(outline.min(axis=0) - margin), 0, size - 1).astype(int)
    high = np.clip(np.ceil(outline.max(axis=0) + margin) + 1, low + 1, size).astype(int)
    side = math.sqrt((high - low).prod())
    patch, zoom = _resized(lab[low[1] : high[1], low[0] : high[0], 0], _PATCH_SIDE / side)
    share = side / math.sqrt(size.prod())
    return Tracing(prototype, share, patch.astype(np.uint8), (outline - low + 0.5) * zoom - 0.5)


def find_copy(lab: Pixels, tracing: Tracing) -> tuple[Points, float] | None:
    """The traced outline where the picture shows the same thing, and their likeness, up to 1."""
    lightness = lab[..., 0].astype(np.float32)
    places = sorted(_places(lightness, tracing), key=lambda place: -place[0])[:_PLACES_TRIED]
    for _, side, centre, mirror in places:
        if (found := _verify(lightness, tracing, side, centre, mirror)) is not None:
            return found
    return None


def _places(lightness: Floats, tracing: Tracing) -> Iterator[tuple[float, float, Points, int]]:
    """For each size, plain and mirrored, where a small version of the patch fits best."""
    small, _ = _resized(tracing.patch, _COARSE_SIDE / _PATCH_SIDE)
    if small.std() < 1:  # a blank patch is like every blank
        return
    for side in _ZOOMS * tracing.share * math.sqrt(lightness.size):
        if side < _LEAST_SIDE / 2:
            continue
        scene, zoom = _resized(lightness, _COARSE_SIDE / side)
        scene = np.pad(scene, 1, "edge")  # rounding must not push a patch off the picture
        if (np.array(scene.shape) < small.shape).any():
            continue
        for mirror in (1, -1):
            scores = cv2.matchTemplate(scene, small[:, ::mirror].copy(), cv2.TM_CCOEFF_NORMED)
            _, score, _, corner = cv2.minMaxLoc(scores)
            if score >= _COARSE_LIKENESS:
                middle = np.array(corner) - 1 + np.array(small.shape[::-1]) / 2
                yield score, side, middle / zoom, mirror


def _verify(
    lightness: Floats, tracing: Tracing, side: float, centre: Points, mirror: int
) -> tuple[Points, float] | None:
    """Align the patch with the picture from a rough place, and compare their detail."""
    patch = tracing.patch.astype(np.float32)
    size = patch.shape[::-1]
    scene, zoom = _resized(lightness, _PATCH_SIDE / side)
    turn = np.diag([mirror, 1])
    start = np.column_stack([turn, centre * zoom - 0.5 - turn @ (np.array(size) - 1) / 2])
    try:
        _, warp = cv2.findTransformECC(
            patch, scene, start.astype(np.float32), cv2.MOTION_AFFINE, _STOP
        )
    except cv2.error:  # it did not converge
        return None
    stretches = np.linalg.svd(warp[:, :2].astype(np.float64), compute_uv=False)
    if not 1 / _MOST_STRETCH < stretches.min() <= stretches.max() < _MOST_STRETCH:
        return None
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    seen = cv2.warpAffine(scene, warp, size, flags=flags, borderMode=cv2.BORDER_REPLICATE)
    inside = cv2.dilate(fill(tracing.outline, patch.shape), np.ones((7, 7), np.uint8)) > 0
    ours, theirs = _detail(patch)[inside], _detail(np.asarray(seen, np.float32))[inside]
    likeness = float(ours @ theirs / (np.linalg.norm(ours) * np.linalg.norm(theirs) + 1e-6))
    if likeness < _LIKENESS:
        return None
    outline = (tracing.outline @ warp[:, :2].T + warp[:, 2] + 0.5) / zoom - 0.5
    return outline[::mirror], min(likeness, 1)


def _detail(pixels: Floats) -> Floats:
    """Without the finest grain, which compression changes, or the shading that photos share."""
    return np.asarray(cv2.GaussianBlur(pixels, (0, 0), 1) - cv2.GaussianBlur(pixels, (0, 0), 2.5))


def _resized(pixels: Pixels | Floats, factor: float) -> tuple[Floats, Points]:
    """The pixels at about `factor` times their size, and the exact factors in x and y."""
    before = np.array(pixels.shape[::-1])
    after = np.maximum(np.rint(before * factor), 1).astype(int)
    method = cv2.INTER_AREA if factor < 1 else cv2.INTER_LINEAR
    resized = cv2.resize(pixels, after.tolist(), interpolation=method)
    return np.asarray(resized, np.float32), after / before
