"""The distances of a simulated user who sees the items otherwise than the index does."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtree_engine._validate import arguments
from rtree_engine.search._rounds import Ids
from rtree_engine.search._users import Distances, mean_distances


def holds_distances(rows: NDArray[Any]) -> bool:
    return bool(rows.shape[0] == rows.shape[1] and not rows.diagonal().any() and rows.min() >= 0)


class Eyes:
    """An array with a row for each item, in order of id.

    A row is the item's vector as the user sees it. But if the array is square, with zeros on its
    diagonal and nothing negative, row t holds the distance of each item from the target t.
    """

    def __init__(self, array: ArrayLike, ids: Ids) -> None:
        rows = arguments.real_array(array, "eyes")
        rows = rows[:, None] if rows.ndim == 1 else rows
        if rows.ndim != 2 or len(rows) != len(ids) or not rows.size:
            raise ValueError(
                f"eyes must have a row for each of the {len(ids):,} items, not shape {rows.shape}"
            )
        self._ids, self._rows = ids, arguments.coordinates(rows, "eyes")
        self._holds_distances = holds_distances(rows)

    def distances(self, choices: Ids, wanted: list[int]) -> Distances:
        """Each choice's mean distance to the wanted items."""
        examples = self._rows[np.searchsorted(self._ids, wanted)]
        places = np.searchsorted(self._ids, choices)
        if self._holds_distances:
            return np.asarray(examples[:, places].mean(axis=0, dtype=np.float64))
        return mean_distances(self._rows[places], examples)
