"""Keeps a clump of equal vectors, such as blank pictures, from taking over the screen."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from rtree_engine import Box, Region
from rtree_engine.search._rounds import Ids, Situation, intersection

Chooser: TypeAlias = Callable[[Situation, Region | None], Ids]
"""Takes `k` items of the region, or all if it has fewer."""


def varied(now: Situation, region: Region | None, choose: Chooser) -> Ids:
    """What `choose` takes, but with equal vectors on at most half the screen if there are others.

    A pick among equals says nothing, so the search would otherwise page through the whole clump
    before it moved on. They keep their half, since any of them may be the target.
    """
    ids = choose(now, region)
    if len(ids) < now.k:
        return ids
    vectors = now.session.get(ids)
    if now.answers:
        vectors = np.vstack([vectors, now.answers[-1].vectors[:1]])
    counted = np.ones(now.session.dim, dtype=bool) if now.weights is None else now.weights > 0
    looks = [row.tobytes() for row in vectors[:, counted] + 0]  # adding 0 makes -0.0 into 0.0
    commonest, copies = Counter(looks).most_common(1)[0]
    twins = ids[[look == commonest for look in looks[: now.k]]]
    # An odd place goes to each side in turn, so that a screen of one serves both.
    allowed = (now.k + len(now.history) % 2) // 2
    if copies == 1 or len(twins) <= allowed:
        return ids
    point = vectors[looks.index(commonest)]
    clump = Box(np.where(counted, point, -np.inf), np.where(counted, point, np.inf))
    rest = intersection([region, ~clump])
    others = varied(replace(now, k=now.k - allowed), rest, choose)
    return np.concatenate([others, twins])[: now.k]
