"""From the shards' answers to the one that a single index would give."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtree_engine import Neighbors
from rtree_engine._validate import arguments


def nearest(parts: Sequence[Neighbors], k: int | None) -> Neighbors:
    """The first k by distance and then by id, of one query or of each row."""
    distances, ids = (np.concatenate(column, axis=-1) for column in zip(*parts, strict=True))
    order = np.lexsort((ids, distances), axis=-1)[..., :k]
    return Neighbors(np.take_along_axis(distances, order, -1), np.take_along_axis(ids, order, -1))


def quotas(counts: Sequence[int], k: int, spread: bool, rng: np.random.Generator) -> list[int]:
    """How many of a sample of k fall in each shard, if it is drawn from all of them in a row."""
    ends = np.cumsum(counts).tolist()
    total, k = ends[-1], min(k, ends[-1])
    if not k:
        return [0] * len(counts)
    if spread:  # the places (start + i * total) // k, for i from 0 to k - 1
        start = int(rng.integers(total))
        before = [-((start - end * k) // total) for end in ends]
    else:
        before = np.sort(rng.choice(total, k, replace=False)).searchsorted(ends).tolist()
    return list(map(int, np.diff([0, *before])))


def places(held: NDArray[np.int64], wanted: NDArray[np.int64]) -> NDArray[np.intp]:
    """Where each wanted id is among those held. An absent one raises `KeyError`."""
    absent = ~np.isin(wanted, held)
    if absent.any():
        raise KeyError(int(wanted[absent.argmax()]))
    order = np.argsort(held)
    return order[held.searchsorted(wanted, sorter=order)]


def listed(
    parts: Sequence[list[Any]], rows: NDArray[np.intp], grid: NDArray[np.int64]
) -> list[Any]:
    values = list(chain.from_iterable(parts))
    return arguments.nested([values[row] for row in rows.tolist()], grid)
