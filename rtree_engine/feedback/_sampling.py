"""A few hundred items that stand for a distribution over all of them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtree_engine.feedback._evidence import Floats

RUN = 64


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
    which in rank order spreads them over the space. At least `at_least` masses must be positive,
    and only those are taken.
    """
    total = float(mass.sum())
    step = total / count
    for _ in range(3):
        spare = count - int(np.count_nonzero(mass >= step))
        if not 0 < spare < count:
            break
        step = max(float((mass * (mass < step)).sum()) / spare, 1e-30 * total)
    chosen = _every(step, np.minimum(mass, step), rng.random())
    chosen = chosen[mass[chosen] > 0]  # rounding may land beside the item that is meant
    if len(chosen) < at_least:
        chosen = np.argpartition(mass, -at_least)[-at_least:]
    shares = np.maximum(mass[chosen], step)
    return chosen, shares / shares.sum()


def _every(step: float, mass: Floats, phase: float) -> NDArray[np.intp]:
    """Where the running sum passes each step. Only the runs in which it does are gone through."""
    runs = np.pad(mass, (0, -len(mass) % RUN)).reshape(-1, RUN)
    sums = runs @ np.ones(RUN, np.float32)
    ends = np.cumsum(sums, dtype=np.float64)
    marks = np.arange(phase, ends[-1] / step) * step
    which = np.searchsorted(ends, marks, side="right").clip(max=len(ends) - 1)
    within = runs[which].cumsum(axis=1) <= (marks - ends[which] + sums[which])[:, None]
    return np.unique(np.minimum(which * RUN + within.sum(axis=1), len(mass) - 1))
