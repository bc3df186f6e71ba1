"""All the neighbours of one query, nearest first, found a page at a time.

Each page is a k-NN search that leaves out what came before, so it goes whichever way is fastest,
and nothing is pinned between pages. As pages grow fourfold, the repeated work is at most a third.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

_FIRST_PAGE = 128  # a few screens of results, for hardly more than the cost of one
_GROWTH = 4
_LARGEST_PAGE = 1 << 21  # 32 MB
_CONVERTED = 1024  # results turned into Python objects at one time

Result = tuple[float, int]
Page = tuple[NDArray[np.float64], NDArray[np.int64]]


def paged(search: Callable[[int, Result | None], Page]) -> Iterator[Result]:
    """`search(k, last)` gives the k results after `last`. It runs once now, so errors come now."""
    results = _results(search, search(_FIRST_PAGE, None))
    # Python 3.13 lets go of the snapshot at `close()` only if the generator has begun.
    next(results)
    return results


def _results(search: Callable[[int, Result | None], Page], page: Page) -> Iterator[Result]:
    yield 0.0, 0  # taken by `paged`
    size = _FIRST_PAGE
    while True:
        distances, ids = page
        for start in range(0, len(ids), _CONVERTED):
            some = slice(start, start + _CONVERTED)
            yield from zip(distances[some].tolist(), ids[some].tolist(), strict=True)
        if len(ids) < size:
            return
        size = min(_GROWTH * size, _LARGEST_PAGE)
        page = search(size, (distances[-1], ids[-1]))
