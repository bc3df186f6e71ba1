"""The category-search paper's descriptors of colour, shape and texture."""

from functools import lru_cache

import numpy as np

from rtree_engine.pictures._pixels.kernels import alike_nearby
from rtree_engine.pictures._pixels.planes import Numbers, Pixels, root_shares

HOUGH_ANGLES, HOUGH_OFFSETS = 8, 8
RINGS, WEDGES = 16, 16


def weighted_colours(pixels: Pixels) -> Numbers:
    """Two colour histograms: weighted by the squared Laplacian, and by local rarity."""
    corners = pixels.slopes[0][2] ** 2 + 1  # the 1 gives a blank picture its colour
    rarity = 1 / alike_nearby(pixels.hsv_bins, 2)
    bins = pixels.hsv_bins.ravel()
    return np.concatenate(
        [root_shares(np.bincount(bins, each.ravel(), minlength=256)) for each in (corners, rarity)]
    )


def hough_shape(pixels: Pixels) -> Numbers:
    """Edges by their direction and by their line's offset from the top left corner."""
    along_x, along_y = pixels.slopes[0][:2]
    turns = np.rint(np.arctan2(along_y, along_x) * (HOUGH_ANGLES / np.pi)).astype(np.intp)
    angles = turns % HOUGH_ANGLES
    normals = np.arange(HOUGH_ANGLES) * (np.pi / HOUGH_ANGLES)
    y, x = np.ogrid[: pixels.height, : pixels.width]
    offsets = x * np.cos(normals)[angles] + y * np.sin(normals)[angles]
    diagonal = np.hypot(pixels.height, pixels.width)
    steps = (np.abs(offsets) * (HOUGH_OFFSETS / diagonal)).astype(np.intp)
    bins = (angles * HOUGH_OFFSETS + steps).ravel()
    strength = np.sqrt(along_x**2 + along_y**2).ravel()
    return root_shares(np.bincount(bins, strength, minlength=HOUGH_ANGLES * HOUGH_OFFSETS))


def fourier_texture(pixels: Pixels) -> Numbers:
    """How the spectrum's power is spread over frequencies, and over directions."""
    window, rings, wedges, frequency = spectrum_bins(pixels.height, pixels.width)
    spectrum = np.fft.rfft2((pixels.luma - pixels.luma.mean()) * window).ravel()
    # Power falls with frequency squared; evened out, the lowest ring does not hold it all.
    power = (np.abs(spectrum) * frequency) ** 2 + 1e-3
    by_ring, by_wedge = np.bincount(rings, power, RINGS), np.bincount(wedges, power, WEDGES)
    return np.concatenate([root_shares(by_ring), root_shares(by_wedge)])


@lru_cache(maxsize=64)
def spectrum_bins(height: int, width: int) -> tuple[Numbers, Numbers, Numbers, Numbers]:
    """A window that hides the frame's edges, and each coefficient's ring, wedge and frequency."""
    window = np.outer(np.hanning(height), np.hanning(width)).astype(np.float32)
    down, across = np.fft.fftfreq(height)[:, None], np.fft.rfftfreq(width)
    frequency = np.hypot(down, across).ravel()
    rings = np.minimum(frequency * 2 * RINGS, RINGS - 1).astype(np.intp)
    wedges = np.rint(np.arctan2(down, across) * (WEDGES / np.pi)).astype(np.intp) % WEDGES
    return window, rings, wedges.ravel(), frequency
