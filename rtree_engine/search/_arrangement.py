"""An order for a screen that puts like beside like, so that the eye can skip whole areas."""

import numpy as np
from numpy.typing import NDArray

# Swaps cost the square of the screen each. Past this size the first cut has to do.
MOST_POLISHED = 256


def grid_order(vectors: NDArray[np.float64], columns: int) -> NDArray[np.intp]:
    """The rows of `vectors` in reading order, for a grid whose neighbours are to be alike."""
    count = len(vectors)
    if count < 3:
        return np.arange(count)
    centred = vectors - vectors.mean(axis=0)
    points = centred / (np.abs(centred).max() or 1.0)
    places = np.stack(np.divmod(np.arange(count), min(columns, count)), axis=1)
    order = np.empty(count, dtype=np.intp)
    _halve(points, np.arange(count), places, np.arange(count), order)
    return _polished(points, places, order) if count <= MOST_POLISHED else order


def _halve(
    points: NDArray[np.float64],
    items: NDArray[np.intp],
    places: NDArray[np.intp],
    area: NDArray[np.intp],
    order: NDArray[np.intp],
) -> None:
    """Cut the area across its longer side, and the items across theirs, until each has a place."""
    if len(items) == 1:
        order[area] = items
        return
    offsets = points[items] - points[items].mean(axis=0)
    outermost = offsets[np.square(offsets).sum(axis=1).argmax()]
    axis = (offsets @ outermost) @ offsets  # one power step towards the principal axis
    items = items[np.argsort(offsets @ axis, kind="stable")]
    area = area[np.argsort(places[area, np.ptp(places[area], axis=0).argmax()], kind="stable")]
    for half in (slice(len(items) // 2), slice(len(items) // 2, None)):
        _halve(points, items[half], places, area[half], order)


def _polished(
    points: NDArray[np.float64], places: NDArray[np.intp], order: NDArray[np.intp]
) -> NDArray[np.intp]:
    """Make the swap that most shortens the distances between neighbours, while one does."""
    lengths = np.square(points).sum(axis=1)
    distances = np.sqrt(np.maximum(lengths[:, None] + lengths - 2 * points @ points.T, 0))
    adjacent = (np.abs(places[:, None] - places).sum(axis=2) == 1).astype(np.float64)
    for _ in range(len(order)):
        between = distances[np.ix_(order, order)]
        cost = adjacent @ between  # at each place, of the item that is now at each other place
        change = cost - cost.diagonal()[:, None]
        change = change + change.T + 2 * adjacent * between
        first, second = np.unravel_index(change.argmin(), change.shape)
        if change[first, second] > -1e-9:
            break
        order[[first, second]] = order[[second, first]]
    return order
