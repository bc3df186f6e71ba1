"""A few hundred items that stand for a distribution over all of them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtree_engine.feedback._evidence import Floats


class Candidates(NamedTuple):
    """Items that stand for a posterior. The arrays have an entry for each."""

    ids: NDArray[np.int64]
    shares: Floats
    """How much of the probability each stands for. They add up to 1."""
    chances: Floats
    """Its own part of that."""
    sharpness: Floats
    """How sharp the user must be if it is the target: a geometric mean. 0 for a category."""
    effective_number: int = 0
    """How many equally likely items would be as uncertain: 1 / sum(p ** 2)."""
    log_total: float = 0.0
    """log2 of the mass before it was scaled to 1, by which parts of a collection compare."""
    leads: Floats | None = None
    """If it is the target, the bits of appeal that the carried pick has won by beating others."""


def representatives(
    mass: Floats, count: int, at_least: int, rng: np.random.Generator
) -> tuple[NDArray[np.intp], Floats]:
    """About `count` positions that stand for a distribution, and the share that each stands for.

    The heaviest are all taken and stand for themselves. The others are sampled systematically,
    which in rank order spreads them over the space. At least `at_least` masses must be positive.
    """
    total = float(mass.sum(dtype=np.float64))
    step = total / count
    for _ in range(3):
        heavy = mass[mass >= step]
        if not 0 < len(heavy) < count:
            break
        light = total - float(heavy.sum(dtype=np.float64))
        step = max(light / (count - len(heavy)), 1e-12 * total)
    reach = np.cumsum(np.minimum(mass, step), dtype=np.float64)
    chosen = np.searchsorted(reach, np.arange(rng.random(), reach[-1] / step) * step, side="right")
    chosen = np.unique(chosen[chosen < len(mass)])
    if len(chosen) < at_least:
        chosen = np.argpartition(mass, -at_least)[-at_least:]
    shares = np.maximum(mass[chosen], step)
    return chosen, shares / shares.sum()
