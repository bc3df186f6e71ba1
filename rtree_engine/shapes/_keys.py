"""An object's key: the short vector that the engine's tree holds, and searches.

Turning or mirroring an outline leaves its key as it is, and two keys are never farther apart than
their objects. So the engine's nearest keys lead to the nearest objects, and none is missed.
"""

import numpy as np

from rtree_engine import Box, Region
from rtree_engine.shapes._outline import Floats, Points
from rtree_engine.shapes._radii import spectra
from rtree_engine.shapes._records import FIRST_RADIUS, PEAK, PROTOTYPE_ID

_HARMONICS = 14
_PROTOTYPE, _DOUBT, _SPECTRUM, _COLOURS = 0, 1, slice(2, 2 + _HARMONICS), slice(2 + _HARMONICS, 56)
WIDTH = _COLOURS.stop  # few enough for the tree to hold whole keys

# The tree splits where keys vary most. Every query has an outline, so that should count first.
_SHRINK = 0.125


def doubt_of(rows: Floats) -> Floats:
    """1/G - 1 in equation 4."""
    return np.asarray(1 / rows[:, PEAK] - 1)


def keys_of(rows: Floats, count: int) -> Floats:
    """The keys of objects that have `count` radii."""
    radii, colours = np.hsplit(rows[:, FIRST_RADIUS:], [count])
    keys = np.empty((len(rows), WIDTH), np.float32)
    keys[:, _PROTOTYPE], keys[:, _DOUBT] = rows[:, PROTOTYPE_ID], _SHRINK * doubt_of(rows)
    keys[:, _SPECTRUM], keys[:, _COLOURS] = _harmonics(radii), _SHRINK * _pooled(colours)
    return keys


def aim(samplings: Floats | None, colours: Floats | None) -> tuple[Points, float]:
    """A query's key, and how far the key of any of its outline's samplings lies from it.

    They differ a little, since a turn by less than the angle between radii samples other radii.
    """
    point, slack = np.zeros(WIDTH), 0.0
    if samplings is not None:
        each = _harmonics(samplings)
        point[_SPECTRUM] = each.mean(axis=0)
        slack = float(np.linalg.norm(each - point[_SPECTRUM], axis=1).max())
    if colours is not None:
        point[_COLOURS] = _SHRINK * _pooled(colours[None])[0]
    return point, slack


def weights(outline: float, doubt: float, colour: float) -> Points:
    """Weights under which the distance between keys is at most this sum of the three terms."""
    factors = np.zeros(WIDTH)
    factors[_SPECTRUM], factors[_DOUBT], factors[_COLOURS] = (
        outline,
        doubt / _SHRINK,
        colour / _SHRINK,
    )
    return factors**2


def under(prototype: int) -> Region:
    """The objects of one prototype."""
    low, high = np.full(WIDTH, -np.inf), np.full(WIDTH, np.inf)
    low[_PROTOTYPE] = high[_PROTOTYPE] = prototype
    return Box(low, high)


def _harmonics(radii: Floats) -> Points:
    """The lowest Fourier magnitudes, each standing for its mirror image in the spectrum too."""
    count = radii.shape[1]
    orders = np.arange(min(_HARMONICS, count // 2 + 1))
    lowest = np.zeros((len(radii), _HARMONICS))
    lowest[:, orders] = spectra(radii)[:, orders] * np.where(2 * orders % count, np.sqrt(2), 1)
    return lowest


def _pooled(colours: Floats) -> Floats:
    """A coarser histogram: 8 smooth greys, 8 busy ones, and 12 hues, dark and light."""
    greys, tints = np.split((colours**2).reshape(-1, 2, 32, 2).sum(axis=3), [8], axis=2)
    return np.asarray(np.sqrt(np.hstack([greys.reshape(-1, 16), tints.sum(axis=1)])))
