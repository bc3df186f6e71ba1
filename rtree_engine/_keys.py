"""Validates the names and ids by which items are picked out when no vectors say how many."""

import os
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtree_engine import _arguments
from rtree_engine._arguments import Ids, Names


def wanted(names: Names) -> Sequence[str]:
    """One name, or any iterable of them."""
    if isinstance(names, str | bytes | os.PathLike) or not isinstance(names, Iterable):
        return _arguments.names(names, 1)
    listed: list[Any] = list(names)
    return _arguments.names(listed, len(listed))


def distinct(names: Sequence[str] | None) -> Sequence[str]:
    """The names of an upsert without ids."""
    if names is None:
        raise TypeError("upsert needs ids or names, to tell which items it replaces")
    rows: dict[str, int] = {}
    for row, name in enumerate(names):
        if not name:
            raise ValueError(f"names at row {row} is empty, and so can match no item")
        if rows.setdefault(name, row) != row:
            raise ValueError(f"names has {name!r:.300} twice, at row {rows[name]} and row {row}")
    return names


def ordered_ids(ids: Ids) -> NDArray[np.int64]:
    """Distinct ids, for values to be matched with."""
    if isinstance(ids, set | frozenset) and len(ids) > 1:
        raise TypeError("ids must be in the order of the values, and a set has no order")
    array = _arguments.ids(ids)
    return _arguments.distinct_ids(array, len(array))
