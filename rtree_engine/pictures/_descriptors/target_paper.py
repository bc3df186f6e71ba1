"""The target-search paper's 37 features: 9 of colour, 10 of texture, 18 of edge structure."""

import numpy as np
from numpy.typing import NDArray

from rtree_engine.pictures._pixels.kernels import fill_with_water
from rtree_engine.pictures._pixels.planes import Numbers, Pixels

LEAST_EDGE_SLOPE = 10  # grey levels a pixel
FILLING_TIME_BINS = (2, 4, 8, 16, 32, 64)
FORK_BINS = (1, 2, 4, 8, 16, 32)


def colour_moments(pixels: Pixels) -> Numbers:
    """The mean, deviation and skew of hue, saturation and value."""
    bands = pixels.hsv.reshape(3, -1).astype(np.float32, order="C") / 255
    means = bands.mean(axis=1)
    bands -= means[:, None]
    squares = bands * bands
    deviations, skews = np.sqrt(squares.mean(axis=1)), np.cbrt((squares * bands).mean(axis=1))
    return np.concatenate([means, deviations, skews])


def wavelet_texture(pixels: Pixels) -> Numbers:
    """The deviation of each of the ten bands of a three-level Haar transform."""
    smooth: Numbers = pixels.luma[: pixels.height // 8 * 8, : pixels.width // 8 * 8] / 255
    deviations = []
    for _ in range(3):
        a, b, c, d = smooth[::2, ::2], smooth[::2, 1::2], smooth[1::2, ::2], smooth[1::2, 1::2]
        deviations += [band.std() / 2 for band in (a - b + c - d, a + b - c - d, a - b - c + d)]
        smooth = (a + b + c + d) / 2
    return np.array([*deviations, smooth.std()])


def edge_structure(pixels: Pixels) -> Numbers:
    """How water fills the connected edges.

    Filling time and forks of the slowest edge and of the most forked one (4 numbers), then the
    edge pixels by their edge's filling time (7) and by its forks (7).
    """
    floods = fill_with_water(edge_map(pixels))
    if not len(floods):
        return np.zeros(18)
    times, forks, sizes = floods.T
    extremes = np.log1p(floods[[times.argmax(), forks.argmax()], :2]).ravel()
    by_time = np.bincount(np.digitize(times, FILLING_TIME_BINS), sizes, minlength=7)
    by_forks = np.bincount(np.digitize(forks, FORK_BINS), sizes, minlength=7)
    return np.concatenate([extremes, np.sqrt(np.r_[by_time, by_forks] / pixels.luma.size)])


def edge_map(pixels: Pixels) -> NDArray[np.uint8]:
    """Steep pixels, thinned to the crest of the slope."""
    along_x, along_y = pixels.slopes[0][:2]
    slope = np.sqrt(along_x**2 + along_y**2)
    around = np.pad(slope, 1)
    crest = np.where(
        np.abs(along_x) >= np.abs(along_y),
        (slope > around[1:-1, :-2]) & (slope >= around[1:-1, 2:]),
        (slope > around[:-2, 1:-1]) & (slope >= around[2:, 1:-1]),
    )
    edges: NDArray[np.uint8] = (crest & (slope > LEAST_EDGE_SLOPE)).view(np.uint8)
    return edges
