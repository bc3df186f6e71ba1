"""The descriptors that come from neither paper."""

from functools import lru_cache

import numpy as np

from rtree_engine.pictures._pixels.kernels import halve, soft_histogram, ternary_patterns
from rtree_engine.pictures._pixels.planes import Floats, Numbers, Pixels, root_shares

COLOUR_BINS = (6, 11, 11)
CELLS = 4
DIRECTIONS = 8


def hsv_histogram(pixels: Pixels) -> Numbers:
    """The plain colour histogram, as a baseline."""
    return root_shares(np.bincount(pixels.hsv_bins.ravel(), minlength=256))


def soft_colours(pixels: Pixels) -> Numbers:
    """Colour histograms with soft bins: one by area, and one that favours detailed parts."""
    fine, coarse = (colour_points(planes) for planes in pixels.scales[:2])
    detail = np.abs(pixels.slopes[0][2]).ravel() + np.float32(0.5)
    by_detail = soft_histogram(fine, detail, COLOUR_BINS)
    by_area = soft_histogram(coarse, np.ones_like(coarse[0]), COLOUR_BINS)
    return np.concatenate([root_shares(by_detail), 0.6 * root_shares(by_area)])


def colour_points(planes: Floats) -> Floats:
    """Colours in units of bins, which are narrow near grey, where most of a photograph lies."""
    points = planes.reshape(3, -1).copy()
    luma, chroma = points[0], points[1:]
    reach = (COLOUR_BINS[1] - 1) / 2
    chroma *= 1.25 * reach / (np.abs(chroma) + (0.1 * luma + 8))
    chroma += reach
    luma *= (COLOUR_BINS[0] - 1) / 255
    return points


def local_patterns(pixels: Pixels) -> Numbers:
    """Local ternary patterns: of faint and of strong detail, and at half size."""
    full, half = pixels.scales[0][0], pixels.scales[1][0]
    # No margin is a whole number, so that rounding never decides a step between two greys.
    return np.concatenate(
        [
            root_shares(ternary_patterns(full, 4.6)),
            root_shares(ternary_patterns(full, 16.6)),
            0.6 * root_shares(ternary_patterns(half, 4.6)),
        ]
    )


def covariance(pixels: Pixels) -> Numbers:
    """How colour, height in the frame and edge strength at three scales vary together.

    The matrix logarithm makes Euclidean distance a fitting measure between covariances.
    """
    planes = pixels.scales[1]
    fine, middle, coarse = (np.log1p(np.abs(slopes)) for slopes in pixels.slopes)
    cues = np.empty((16, *planes.shape[1:]), np.float32)
    cues[0] = planes[0] / 64
    cues[1:3] = 2 * planes[1:] / (np.abs(planes[1:]) + 16)
    cues[3] = (np.arange(0.5, planes.shape[1]) * (2 / planes.shape[1]))[:, None]
    cues[4:8], cues[8:12], cues[12:] = halve(fine), middle, coarse.repeat(2, 1).repeat(2, 2)
    rows = cues.reshape(len(cues), -1)
    means = rows.mean(axis=1)
    rows -= means[:, None]
    variances, axes = np.linalg.eigh(rows @ rows.T / rows.shape[1])
    logarithm = (axes * np.log(variances + 0.003)) @ axes.T
    return np.concatenate([logarithm[upper_triangle(len(cues))], means])


@lru_cache
def upper_triangle(size: int) -> Numbers:
    return np.triu(np.ones((size, size), bool))


def gradient_grid(pixels: Pixels) -> Numbers:
    """Which way the edges run in each cell of a grid, at half size."""
    along_x, along_y = pixels.slopes[1][:2].reshape(2, -1)
    points = cell_points(*pixels.slopes[1].shape[1:]).copy()
    points[2] = (np.arctan2(along_y, along_x) + np.pi) * (DIRECTIONS / np.pi) % DIRECTIONS
    strength = np.sqrt(along_x**2 + along_y**2)
    counts = soft_histogram(points, strength, (CELLS, CELLS, DIRECTIONS + 1))
    counts[..., 0] += counts[..., -1]  # directions wrap round
    return root_shares(counts[..., :-1] + 0.01)  # a blank picture has all directions alike


def layout(pixels: Pixels) -> Numbers:
    """Where the light and the colours lie: the mean of each cell of a grid."""
    planes = pixels.scales[2]
    rows, columns = (cell_means(side) for side in planes.shape[1:])
    means: Numbers = rows @ planes @ columns.T
    return means.ravel() / 255


@lru_cache(maxsize=64)
def cell_points(height: int, width: int) -> Floats:
    """Each pixel's row and column in units of cells, and a third row to fill in."""
    points = np.zeros((3, height, width), np.float32)
    points[0], points[1] = cell_positions(height)[:, None], cell_positions(width)
    return points.reshape(3, -1)


@lru_cache(maxsize=64)
def cell_means(side: int) -> Numbers:
    """The matrix that averages a line of pixels into overlapping cells."""
    nearness = np.maximum(1 - np.abs(cell_positions(side) - np.arange(CELLS)[:, None]), 0)
    weights: Numbers = nearness / nearness.sum(axis=1, keepdims=True)
    return weights


def cell_positions(side: int) -> Numbers:
    return np.arange(0.5, side) * (CELLS / side) - 0.5
