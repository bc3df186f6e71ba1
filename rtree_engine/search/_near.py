"""A prior from an example: the target is probably one of the items most like it."""

import numpy as np
from numpy.typing import ArrayLike

from rtree_engine import Index, Region

NEIGHBOURS = 2000
TRUST = 20  # the odds that the target is among them
FALL = 1.2  # with rank, which unlike distance means the same in every collection


def prior_near(
    index: Index, example: ArrayLike, where: Region | None, weights: ArrayLike | None
) -> dict[int, float]:
    _, ids = index.knn(example, NEIGHBOURS, where, weights=weights)
    shares = np.arange(1.0, len(ids) + 1) ** -FALL
    odds = 1 + TRUST * len(index) * shares / shares.sum()
    return dict(zip(ids.tolist(), odds.tolist(), strict=True))
