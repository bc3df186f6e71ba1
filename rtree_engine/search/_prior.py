"""A prior that helps when it is right and is soon overcome when it is wrong."""

import heapq
import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from rtree_engine import IdIn, Region
from rtree_engine.search import _checks
from rtree_engine.search._protocols import SearchSession
from rtree_engine.search._rounds import Ids, intersection

# The most that a prior may take from an ordinary item: it keeps a fifth of its even share.
BOLDEST = 5.0
FAVOURITES_SHARE = 0.5  # of the first screen; the rest is chosen to learn most from the first pick


def tempered(
    given: Mapping[int, float] | None, session: SearchSession, where: Region | None, total: int
) -> dict[int, float]:
    """The prior on the `total` items of the region, its favourites played down if need be."""
    ids, weights = _checks.prior(given, session)
    if where is not None and len(ids):
        inside = np.isin(ids, session.select(intersection([where, IdIn(ids)])))
        ids, weights = ids[inside], weights[inside]
    if len(ids):
        weights = _played_down(weights, unnamed=total - len(ids))
    return dict(zip(ids.tolist(), weights.tolist(), strict=True))


def favourites(prior: Mapping[int, float], k: int) -> Ids:
    """Those that lead the first screen, the likeliest first. A tie for the last place has none."""
    places = math.ceil(FAVOURITES_SHARE * k)
    leaders = heapq.nlargest(places + 1, prior, key=prior.__getitem__)
    bar = max([1.0, *(prior[id] for id in leaders[places:])])
    return np.array([id for id in leaders if prior[id] > bar], np.int64)


def _played_down(weights: NDArray[np.float64], unnamed: int) -> NDArray[np.float64]:
    """Weights above the median go to the highest power, up to 1, that BOLDEST allows."""
    total = len(weights) + unnamed
    median = 1.0
    if unnamed <= len(weights):
        median = float(np.sort(np.append(weights, np.ones(unnamed)))[total // 2])
    base = np.minimum(weights, median)
    excess = np.log(weights) - np.log(base)
    most = BOLDEST * total * median - unnamed
    if weights.sum() <= most:
        return weights
    low, high = 0.0, 1.0
    for _ in range(16):
        power = (low + high) / 2
        too_bold = np.exp(np.log(base) + power * excess).sum() > most
        low, high = (low, power) if too_bold else (power, high)
    return np.asarray(np.exp(np.log(base) + low * excess))
